import type { LogType } from '../config/Settings.js';

export type { LogType };

/** Never a secret, a credential or a variable's value. */
export type LogDetail = { readonly message: string } & Readonly<Record<string, unknown>>;

/** For what an operator should read. What happens on every request is an event instead. */
export interface Log {
  info(type: LogType, detail: LogDetail): void;
  warn(type: LogType, detail: LogDetail): void;
  error(type: LogType, detail: LogDetail): void;
}
