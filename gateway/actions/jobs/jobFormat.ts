import { parseExactJson, stringifyExactJson } from '../../request/exactJson.js';
import { isJsonObject } from '../../request/json.js';
import type { Job, JobStatus } from './JobQueue.js';

const FORMAT = 1;

export function encode(value: Job | JobStatus): string {
  return stringifyExactJson({ format: FORMAT, value });
}

/** Returns nothing for another version's format, or for anything that Larder did not write. */
export function decodeJob(text: string): Job | undefined {
  const job = decode(text);
  const isJob = isJsonObject(job) && isJsonObject(job.invocation) && isJsonObject(job.status);
  return isJob ? (job as unknown as Job) : undefined;
}

export function decodeStatus(text: string): JobStatus | undefined {
  const status = decode(text);
  return isJsonObject(status) ? (status as unknown as JobStatus) : undefined;
}

function decode(text: string): unknown {
  try {
    const stored = parseExactJson(text);
    return isJsonObject(stored) && stored.format === FORMAT ? stored.value : undefined;
  } catch {
    return undefined;
  }
}
