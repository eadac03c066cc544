import type { EntityCache } from '../cache/EntityCache.js';
import type { Settings } from '../config/Settings.js';
import type { Events } from '../events/Events.js';
import type { Log } from '../events/Log.js';
import type { Supergraph } from '../supergraph/Supergraph.js';
import { bindActions, outOfDate } from './Action.js';
import { ActionsSubgraph } from './ActionsSubgraph.js';
import { HandlerClient } from './handler/HandlerClient.js';
import type { JobQueues } from './jobs/JobQueues.js';
import { Jobs } from './jobs/Jobs.js';
import { Permissions } from './Permissions.js';
import { ACTIONS_SUBGRAPH } from './schema/readActionsSchema.js';

export interface ActionsOptions {
  readonly settings: Settings;
  readonly supergraph: Supergraph;
  /** What a job purges when it has run. */
  readonly cache: EntityCache;
  readonly events: Events;
  readonly log: Log;
  readonly jobQueues: JobQueues;
}

/** @throws ConfigError */
export async function openActions(options: ActionsOptions): Promise<ActionsSubgraph> {
  const { settings, supergraph, cache, events, log, jobQueues } = options;
  if (!settings.actions) throw new Error('No actions are configured.');
  const schema = supergraph.subgraphs.get(ACTIONS_SUBGRAPH)?.schema;
  if (!schema) throw outOfDate(settings.actions, `the subgraph "${ACTIONS_SUBGRAPH}"`);
  const actions = bindActions(settings.actions, schema);
  const permissions = new Permissions([...actions.values()]);
  const handlers = new HandlerClient(schema, settings.limits.maxSubgraphResponseBytes, events, log);

  let jobs: Jobs | undefined;
  const asynchronous = [...actions.values()].filter((a) => a.handler.kind === 'asynchronous');
  if (asynchronous.length > 0) {
    const subscribable = schema.getSubscriptionType()?.getFields() ?? {};
    const missing = asynchronous.map(({ name }) => name).filter((name) => !(name in subscribable));
    if (missing.length > 0) {
      log.info('startup', {
        message:
          `These actions have no subscription field: ${missing.join(', ')}. Run "larder compose" ` +
          'again, unless they are inaccessible or another subgraph has taken the name.',
      });
    }
    jobs = new Jobs({
      queue: await jobQueues.acquire(settings.actions.jobs.redis),
      actions: asynchronous,
      settings: settings.actions.jobs,
      handlers,
      log,
      // The type is given because in the schema this mutation returns only an id.
      purge: ({ name, outputType: type }, args, value) =>
        cache.purgeMutation({ subgraph: ACTIONS_SUBGRAPH, field: name, type, args, value }),
    });
  }
  return new ActionsSubgraph({ schema, actions, permissions, handlers, jobs }, events);
}
