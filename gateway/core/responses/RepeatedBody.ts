/** What is kept beside a body that the memo gives again and again. It goes when the body does. */
export interface RepeatedBody {
  /** The compressed forms, by content coding. One that is being made is a promise. */
  readonly compressed: Partial<Record<string, Buffer | Promise<Buffer>>>;
  /** Counts a compressed form towards the memo's bound. */
  grow(bytes: number): void;
}

export const repeatedBodies = new WeakMap<Buffer, RepeatedBody>();
