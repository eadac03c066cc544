import type { Route } from '../http/Route.js';
import { covers, type Mount } from './planSockets.js';

/** The routes of one socket. */
export class RouteTable {
  readonly #byPath = new Map<string, Mount[]>();
  readonly #withSubpaths: readonly Mount[];
  readonly #withWildcards: readonly { readonly mount: Mount; readonly pattern: RegExp }[];

  constructor(
    private readonly socketHost: string,
    readonly mounts: readonly Mount[],
  ) {
    for (const mount of mounts) {
      const { path } = mount.route;
      this.#byPath.set(path, [...(this.#byPath.get(path) ?? []), mount]);
    }
    this.#withSubpaths = mounts.filter(({ route }) => route.hasSubpaths);
    this.#withWildcards = mounts
      .filter(({ route }) => /[{*]/.test(route.path))
      .map((mount) => ({ mount, pattern: patternOf(mount.route.path) }));
  }

  /** `localAddress` is the one that the client connected to. */
  find(path: string, localAddress: string): Route | undefined {
    return (
      this.#exactly(path, localAddress) ??
      this.#under(path, localAddress) ??
      this.#exactly(path.endsWith('/') ? path.slice(0, -1) : `${path}/`, localAddress) ??
      this.#withWildcards.find(
        ({ mount, pattern }) => pattern.test(path) && this.#isReached(mount, localAddress),
      )?.mount.route
    );
  }

  #exactly(path: string, localAddress: string): Route | undefined {
    for (const mount of this.#byPath.get(path) ?? []) {
      if (this.#isReached(mount, localAddress)) return mount.route;
    }
    return undefined;
  }

  #under(path: string, localAddress: string): Route | undefined {
    return this.#withSubpaths.find(
      (mount) => path.startsWith(`${mount.route.path}/`) && this.#isReached(mount, localAddress),
    )?.route;
  }

  #isReached({ host }: Mount, localAddress: string): boolean {
    return host === this.socketHost || covers(host, localAddress);
  }
}

/** In a path, `{name}` stands for one segment, and a last `*` or `{*name}` for all the rest. */
function patternOf(path: string): RegExp {
  const source = path.replace(/\{\*?\w+\}|\W/g, (part) => {
    if (part.includes('*')) return '.*';
    return part.length > 1 ? '[^/]+' : `\\${part}`;
  });
  return new RegExp(`^${source}/?$`);
}
