// This graph's values spell out whom they were made for, and its subgraphs say honestly who may
// share each response.
import { Graph } from './Graph.js';

export const MAX_AGE = 60;

/** The subgraph of this name sends no caching headers, so only `force_ttl` or `@cached` keeps it. */
export const SILENT = 'legacy';

/** Each field's value depends on these traits of the caller, and on nothing else about them. */
const DEPENDENCIES = {
  news: [],
  greeting: ['isSignedIn'],
  menu: ['role'],
  logo: ['tenant'],
  layout: ['device'],
  banner: ['experiment'],
  inbox: ['user'],
  cart: ['user'],
  invoices: ['user', 'tenant'],
  quota: ['user', 'plan'],
  adverts: ['user', 'tracker'],
  balance: ['user', 'tenant'],
};

/**
 * `signIn.tellsKinds` says that the rules keep visitors and users in separate pools, and
 * `signIn.hasRoles` that they do so for roles. A field that no pool protects is private.
 */
export function personalGraph(random, signIn) {
  const graph = new Graph(['accounts', 'content', SILENT]);
  const key = '@key(fields: "id")';
  const doc = (id) => ({ __typename: 'Doc', n: Number(id) });
  const directives = Object.fromEntries(graph.subgraphs.map((name) => [name, key]));
  graph.addType('Doc', { hasKey: true, directives, find: ({ id }) => doc(id) });
  graph.addField('Doc', 'id: ID!', graph.subgraphs, ({ n }) => String(n));
  graph.addField('Query', 'doc(id: ID!): Doc', ['accounts'], (_, { id }) => doc(id));
  graph.addField('Query', 'docs: [Doc]', ['content'], () => [1, 2].map(doc));

  for (const parent of ['Query', 'Doc']) {
    for (const [name, dependsOn] of Object.entries(DEPENDENCIES)) {
      if (name === 'adverts' && !signIn.sendsCookies) continue;
      if (name === 'quota' && !signIn.planIn) continue;
      // A subgraph that sends no Vary cannot depend on a header that joins no key without one.
      const needsVary = dependsOn.some((trait) =>
        ['device', 'experiment', 'tracker'].includes(trait),
      );
      const isSilent = dependsOn.length > 0 && !needsVary && random.oneIn(5);
      const subgraph = isSilent ? SILENT : random.pick(['accounts', 'content']);
      const resolve = (object, _, { moment, viewer }) => {
        const traits = dependsOn.map((trait) => `${trait}=${viewer[trait]}`);
        return [`${name}${object?.n ?? ''} at ${moment}`, ...traits].join(' ');
      };
      graph.addField(parent, `${name}: String`, [subgraph], resolve, {
        dependsOn,
        isNoStore: name === 'balance',
        mayOmitPrivate: name === 'cart' || (name !== 'invoices' && !random.oneIn(3)),
      });
    }
  }

  // Every query gets the owner masked. Only the result of a mutation shows it, and says `private`.
  const ownerOf = ({ n, isUnmasked }, _, { moment }) =>
    `${isUnmasked ? 'the real' : 'a masked'} owner of ${n} at ${moment}`;
  graph.addField('Doc', 'owner: String', ['accounts'], ownerOf, { dependsOn: [] });
  const edit = (_, { id }) => ({ ...doc(id), isUnmasked: true });
  graph.addField('Mutation', 'editDoc(id: ID!): Doc', ['accounts'], edit, { isNoStore: true });
  return graph;
}

/** Returns the loosest `Cache-Control` and `Vary` that the rules allow for the resolved fields. */
export function honestHeaders({ subgraph, fields, viewer }, signIn) {
  if (subgraph === SILENT) return {};
  const depends = (trait) => fields.some(({ dependsOn }) => dependsOn?.includes(trait));
  const isPersonal = ({ dependsOn = [] }) =>
    dependsOn.includes('user') ||
    (dependsOn.includes('role') && !signIn.hasRoles) ||
    (dependsOn.includes('isSignedIn') && !signIn.tellsKinds);
  const personal = fields.filter(isPersonal);

  let scope = 'public, ';
  if (personal.length > 0 && (viewer.isSignedIn || !signIn.tellsKinds)) {
    // The answer to credentials is private unless it says otherwise.
    const isImplied = viewer.isSignedIn && signIn.sendsCredentials;
    scope = isImplied && personal.every((field) => field.mayOmitPrivate) ? '' : 'private, ';
  }
  const vary = [
    // The key of a private entry holds the tenant's header without being told to.
    depends('tenant') && scope === 'public, ' && signIn.tenantHeader,
    depends('tracker') && 'Cookie',
    depends('device') && 'User-Agent',
    depends('experiment') && 'X-Experiment',
  ].filter(Boolean);
  const isNoStore = fields.some((field) => field.isNoStore);
  return {
    'cache-control': scope + (isNoStore ? 'no-store' : `max-age=${MAX_AGE}`),
    ...(vary.length > 0 && { vary: vary.join(', ') }),
  };
}
