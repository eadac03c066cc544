import { getNamedType, GraphQLFloat, type GraphQLResolveInfo, responsePathAsArray } from 'graphql';
import { holdsLongNumber } from '../request/exactJson.js';
import { isJsonList } from '../request/json.js';

type Container = Record<string | number, unknown> | null | undefined;

/** Carries numbers past the `Float` of graphql-js, which would round them to a double. */
export class LongFloats {
  readonly #held: { path: (string | number)[]; value: unknown }[] = [];

  /** Returns what the field's resolver should give in place of a checked value. */
  hold(value: unknown, { returnType, path }: GraphQLResolveInfo): unknown {
    if (getNamedType(returnType) !== GraphQLFloat || !holdsLongNumber(value)) return value;
    this.#held.push({ path: responsePathAsArray(path), value });
    return isJsonList(value) ? [] : 0;
  }

  /** Puts the values back, except where an error has nulled their parent. */
  restoreIn(data: Container): void {
    for (const { path, value } of this.#held) {
      const parent = path.slice(0, -1).reduce((at, step) => at?.[step] as Container, data);
      if (parent) parent[path.at(-1) ?? ''] = value;
    }
  }
}
