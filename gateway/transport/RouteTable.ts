import type { Route } from '../http/Route.js';
import { covers, type Mount } from './planSockets.js';

/** The routes of one socket. */
export class RouteTable {
  readonly #byPath = new Map<string, Mount[]>();
  readonly #withSubpaths: readonly Mount[];

  constructor(
    private readonly socketHost: string,
    readonly mounts: readonly Mount[],
  ) {
    for (const mount of mounts) {
      const { path } = mount.route;
      this.#byPath.set(path, [...(this.#byPath.get(path) ?? []), mount]);
    }
    this.#withSubpaths = mounts.filter(({ route }) => route.hasSubpaths);
  }

  /** `localAddress` is the one that the client connected to. */
  find(path: string, localAddress: string): Route | undefined {
    return (
      this.#exactly(path, localAddress) ??
      this.#under(path, localAddress) ??
      this.#exactly(path.endsWith('/') ? path.slice(0, -1) : `${path}/`, localAddress)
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
