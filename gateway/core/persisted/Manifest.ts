import type { ManifestOperation } from '../../config/readManifests.js';
import { isJsonString } from '../../request/exactJson.js';
import { isJsonObject } from '../../request/json.js';
import type { Context } from '../Context.js';

/** These are Apollo Router's keys. The first that holds a string names the client. */
const CLIENT_NAME_KEYS = [
  'apollo_persisted_queries::client_name',
  'apollo::telemetry::client_name',
];

/** The operations of all persisted-query manifests, by id. Of two with one id and client, the later counts. */
export class Manifest {
  readonly #forAll = new Map<string, string>();
  /** These are kept by id, and then by client name. */
  readonly #forClients = new Map<string, Map<string, string>>();

  constructor(
    operations: readonly ManifestOperation[],
    readonly clientNameHeader: string,
  ) {
    for (const { id, body, clientName } of operations) {
      if (clientName === undefined) this.#forAll.set(id, body);
      else if (!this.#forClients.get(id)?.set(clientName, body))
        this.#forClients.set(id, new Map([[clientName, body]]));
    }
  }

  *entries(): Iterable<readonly [id: string, body: string]> {
    yield* this.#forAll;
    for (const [id, bodies] of this.#forClients)
      for (const body of bodies.values()) yield [id, body];
  }

  bodyOf(id: string, context: Context): string | undefined {
    const bodies = this.#forClients.get(id);
    const clientName = bodies && this.#clientNameOf(context);
    return (clientName === undefined ? undefined : bodies?.get(clientName)) ?? this.#forAll.get(id);
  }

  dependsOnClient(id: string): boolean {
    return this.#forClients.has(id);
  }

  /**
   * Returns the id that the client sent, if it stands for the context's query here. A stream that was
   * opened before a reload may have an id that no longer does.
   */
  idOf(context: Context): string | undefined {
    const extension = context.extensions?.persistedQuery;
    const id = isJsonObject(extension) ? extension.sha256Hash : undefined;
    return isJsonString(id) && this.bodyOf(id, context) === context.query ? id : undefined;
  }

  #clientNameOf({ values, exchange }: Context): string | undefined {
    const names = CLIENT_NAME_KEYS.map((key) => values?.get(key));
    return [...names, exchange.headers[this.clientNameHeader]].find(
      (name) => typeof name === 'string',
    );
  }
}
