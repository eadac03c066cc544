import { assemble } from '../entry/assemble.js';
import type { Miss } from './batches.js';
import type { Answered } from './Needs.js';
import type { Reading, StoredSource, View } from './Reading.js';
import type { Fetched } from './Reply.js';

/** The answer to one need, and where it came from. */
export interface Resolution extends Answered {
  readonly reading: Reading;
  /** The stored variants that it rests on. */
  readonly sources: readonly StoredSource[];
  readonly fetched: Fetched | undefined;
  readonly miss: Miss | undefined;
}

export function fromView(reading: Reading, view: View): Resolution {
  const { data, sources } = view;
  return { data, errors: undefined, reading, sources, view, fetched: undefined, miss: undefined };
}

/**
 * Puts fetched fields together with stored ones. There is no answer if they do not fit: an object
 * that both describe has been replaced by another, or the stored form cannot hold the reply.
 */
export function fromFetched(miss: Miss, fetched: Fetched): Resolution | undefined {
  const { reading } = miss;
  const errors = fetched.errors.length > 0 ? fetched.errors : undefined;
  const resolution = {
    data: fetched.data,
    errors,
    reading,
    sources: [],
    view: undefined,
    fetched,
    miss,
  };
  if (!miss.missing || fetched.data === null) return resolution;
  // The stored form has one value for all aliases of a field, so one's null would be the others'.
  if (!fetched.normalised.isSound || (errors && reading.need.selection.repeatsField))
    return undefined;

  const { data, used } = assemble(reading.need, [
    { data: fetched.normalised.data },
    ...miss.sources,
  ]);
  if (data === undefined) return undefined;
  return { ...resolution, data, sources: miss.sources.filter((source) => used.has(source)) };
}
