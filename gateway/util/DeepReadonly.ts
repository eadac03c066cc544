/** `T` with every property, list and map in it read-only. */
export type DeepReadonly<T> = T extends RegExp | ((...args: never[]) => unknown)
  ? T
  : T extends ReadonlyMap<infer Key, infer Value>
    ? ReadonlyMap<Key, DeepReadonly<Value>>
    : T extends readonly (infer Item)[]
      ? readonly DeepReadonly<Item>[]
      : T extends object
        ? { readonly [Name in keyof T]: DeepReadonly<T[Name]> }
        : T;
