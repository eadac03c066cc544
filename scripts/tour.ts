interface Run {
  readonly graphqlUrl: URL;
  readonly invalidationUrl: URL;
  /** Absent when it is the user's own, which stays off the screen. */
  readonly madeUpKey: string | undefined;
  readonly token: string;
}

/** What `npm start` prints. The README has the same commands. */
export function tour({ graphqlUrl, invalidationUrl, madeUpKey, token }: Run): string {
  const graphql = `curl -s ${short(graphqlUrl)} -H 'content-type: application/json'`;
  const stream = `${graphql.replace('-s', '-sN')} -H 'accept: text/event-stream'`;
  const key = madeUpKey === undefined ? '' : ` INVALIDATION_SHARED_KEY=${madeUpKey}`;
  return `
Larder is serving ${graphqlUrl.href}
Its console is at ${new URL('/console', graphqlUrl).href}

# In another terminal, first:
export${key} TOKEN=${token}

# Ask twice. The User entry of posts has "source":"subgraph", then "source":"cache".
${graphql} -H 'apollo-cache-debugging: true' \\
  -d '{"query":"{ user(id: 42) { name posts { title } } }"}'

# Purge it by tag. This answers {"count":1}, and the next query is fresh.
curl -s ${short(invalidationUrl)} -H "authorization: $INVALIDATION_SHARED_KEY" \\
  -d '[{"kind":"cache_tag","subgraphs":["posts"],"cache_tag":"user-42"}]'

# Edit a post. The next query shows it, with no purge from you.
${graphql} \\
  -d '{"query":"mutation { editPost(id: 1, title: \\"Fresh bread\\") { title } }"}'

# Watch that post. Edit it from another terminal, with a new title, and the new result arrives.
${stream} \\
  -d '{"query":"query @live { post(id: 1) { title } }"}'

# Or subscribe to every edit. The author's name comes from the other subgraph.
${stream} \\
  -d '{"query":"subscription { postEdited { title author { name } } }"}'

# Sign in as user 42. The answer is cached for that user alone.
${graphql} -H "authorization: Bearer $TOKEN" \\
  -d '{"query":"{ me { name email } }"}'

# A field served by a REST handler, and completed by both subgraphs.
${graphql} \\
  -d '{"query":"{ featuredCook { name posts { title } } }"}'

Changes to router.yaml apply when you save it. Ctrl-C stops everything.
`;
}

function short({ host, pathname }: URL): string {
  return host.replace('127.0.0.1', 'localhost') + pathname.replace(/^\/$/, '');
}
