import { listOf, refuse, section, type SettingsOf } from '../schema/collections.js';
import { flag, text } from '../schema/scalars.js';

const NEEDS_ENABLED = 'this needs persisted_queries.enabled: true';

export const persistedQueries = section({
  enabled: flag.prefault(false).describe('Runs the operations of the manifests by their ids.'),
  local_manifests: listOf(text)
    .optional()
    .describe('The paths of the manifests, relative to the working folder or else to router.yaml.'),
  experimental_local_manifests: listOf(text)
    .optional()
    .describe('The older name of local_manifests.'),
  hot_reload: flag.prefault(false).describe('Reads a manifest again when it changes.'),
  log_unknown: flag.prefault(false).describe('Logs each operation that no manifest lists.'),
  safelist: section({
    enabled: flag.prefault(false).describe('Refuses the operations that no manifest lists.'),
    require_id: flag
      .prefault(false)
      .describe('Refuses a listed operation too, if it is sent as text.'),
  })
    .prefault({})
    .describe('Restricts clients to the operations of the manifests.'),
  experimental_prewarm_query_plan_cache: section({
    on_startup: flag.prefault(true).describe('Plans them before the first request.'),
    on_reload: flag.prefault(true).describe('Plans them before a reload takes effect.'),
  })
    .prefault({})
    .describe('When the operations of the manifests are planned.'),
}).transform((given, context) => {
  const { safelist, experimental_prewarm_query_plan_cache: prewarm } = given;
  if (!given.enabled) {
    if (safelist.enabled) refuse(context, ['safelist', 'enabled'], NEEDS_ENABLED);
    if (given.log_unknown) refuse(context, ['log_unknown'], NEEDS_ENABLED);
    return undefined;
  }
  if (safelist.require_id && !safelist.enabled)
    refuse(context, ['safelist', 'require_id'], 'this needs safelist.enabled: true');
  if (given.local_manifests && given.experimental_local_manifests) {
    const message = 'this is the older name of local_manifests, which is set too. Keep one.';
    refuse(context, ['experimental_local_manifests'], message);
  }
  const paths = given.local_manifests ?? given.experimental_local_manifests ?? [];
  if (paths.length === 0) {
    const message =
      'without local_manifests the list would come from GraphOS, which Larder does not contact. Make a manifest with @apollo/generate-persisted-query-manifest, and list its path under local_manifests.';
    refuse(context, ['enabled'], message);
  }
  return {
    paths,
    hotReload: given.hot_reload,
    logsUnknown: given.log_unknown,
    hasSafelist: safelist.enabled,
    requiresId: safelist.require_id,
    plansOnStartup: prewarm.on_startup,
    plansOnReload: prewarm.on_reload,
  };
});

export type PersistedQuerySettings = SettingsOf<typeof persistedQueries>;
