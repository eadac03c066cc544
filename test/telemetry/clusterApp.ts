// An app that runs under node:cluster and embeds a gateway in its worker. The primary prints every
// message that it receives.
import cluster from 'node:cluster';

if (cluster.isPrimary) {
  cluster.fork().on('message', (message) => console.log(JSON.stringify(message)));
} else {
  const handlers = () => process.eventNames().map((name) => process.listenerCount(name as 'exit'));
  const before = handlers().join();
  const { createGateway } = await import('../../gateway/index.js');
  const gateway = await createGateway({
    supergraph: { sdl: process.env.SUPERGRAPH },
    config: JSON.parse(process.env.CONFIG),
  });
  const headers = { authorization: process.env.SHARED_KEY };
  const statuses = [];
  for (const path of ['/metrics', '/console/api/overview', '/console/api/advice']) {
    statuses.push(
      (await gateway.fetch(new Request(`http://localhost${path}`, { headers }))).status,
    );
  }
  const hasNewHandlers = handlers().join() !== before;
  await gateway.close();
  process.send({ statuses, hasNewHandlers }, () => cluster.worker.disconnect());
}
