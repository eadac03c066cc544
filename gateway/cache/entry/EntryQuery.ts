import type { CollectedField } from '../selection/FetchSelection.js';
import type { EntryKey } from './keys.js';
import type { SelectedObject } from './normalise.js';

/** What one fetch asks of one entry: the entry's key, and the fields selected on it. */
export interface EntryQuery extends SelectedObject {
  readonly key: EntryKey;
  /** What the answer depends on beside the key, such as `@requires` values. It is usually empty. */
  readonly extraInputs: string;
  /** Stands for the selection and the extra inputs, and tells the store which variants to read. */
  readonly part: string;
  /** Absent for an entity. */
  readonly rootField: CollectedField | undefined;
  /**
   * For a root field in `lookups`, the key of the entity that it returns, whose entry can answer
   * it.
   */
  readonly returnedEntityKey: EntryKey | undefined;
}
