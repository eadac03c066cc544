// Preloaded into Larder when a run needs to look inside it. It does nothing between messages.
import { writeFileSync } from 'node:fs';
import { Session } from 'node:inspector/promises';
import { isMainThread } from 'node:worker_threads';

const commands = {
  async startProfile(session) {
    await session.post('Profiler.enable');
    await session.post('Profiler.setSamplingInterval', { interval: 250 });
    await session.post('Profiler.start');
  },
  async writeProfile(session, { file }) {
    writeFileSync(file, JSON.stringify((await session.post('Profiler.stop')).profile));
  },
  async retainedBytes(session) {
    await session.post('HeapProfiler.collectGarbage');
    const { heapUsed, external } = process.memoryUsage();
    return heapUsed + external;
  },
};

if (isMainThread) {
  const session = new Session();
  session.connect();
  process.on('message', async (message) => {
    process.send((await commands[message.command](session, message)) ?? null);
  });
}
