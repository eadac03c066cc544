/** An object with the keys of router.yaml. */
export type RouterConfig = Readonly<Record<string, unknown>>;
