import type { Field } from '../selection/Selection.js';
import type { EntryKey } from './keys.js';
import type { Subject } from './normalise.js';

/** What one fetch needs of one entry. */
export interface Need extends Subject {
  readonly key: EntryKey;
  /** Whatever else the answer may depend on, such as `@requires` values; empty if nothing. */
  readonly rest: string;
  /** Absent for an entity. */
  readonly rootField: Field | undefined;
  /** The key of the entity whose entry can answer this root field. */
  readonly lookupKey: EntryKey | undefined;
}
