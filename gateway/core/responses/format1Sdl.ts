/** Composition prints a type that one subgraph defines with a single `@join__type`. */
const SUBSCRIPTION_OF_ACTIONS =
  /\n\ntype Subscription\n {2}@join__type\(graph: ACTIONS\)\n\{\n[^]*?\n\}/;

/**
 * The supergraph as the release of format 1 composed it, whose `@cached` keys hold a hash of that
 * text. It gave asynchronous actions no subscriptions.
 */
export function format1Sdl(sdl: string): string {
  const without = sdl.replace(SUBSCRIPTION_OF_ACTIONS, '');
  return without === sdl ? sdl : without.replace('\n  subscription: Subscription\n', '\n');
}
