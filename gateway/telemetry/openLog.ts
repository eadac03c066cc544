import { pino } from 'pino';
import type { LoggingSettings } from '../config/Settings.js';
import type { Log } from '../events/Log.js';
import { escapeControls, formatText } from './logs/formatText.js';
import { shownTypes } from './logs/shownTypes.js';
import { appOutput, standardOutput } from './logs/standardOutput.js';

export interface ConfigurableLog extends Log {
  /** For a reload: those who hold the log keep it. */
  configure(settings: LoggingSettings): void;
  flush(): void;
}

/** For the time before router.yaml has been read. */
export const DEFAULT_LOGGING: LoggingSettings = {
  level: 'info',
  types: ['startup', 'http-log'],
  format: 'auto',
  includesVariables: false,
};

interface LogOptions {
  readonly isEmbedded?: boolean;
  /** Gets each line, with its line break, in place of standard output. */
  readonly write?: (line: string) => void;
}

export function openLog(
  settings: LoggingSettings,
  { isEmbedded, write }: LogOptions = {},
): ConfigurableLog {
  const output = write
    ? { write, flush: () => undefined }
    : isEmbedded
      ? appOutput()
      : standardOutput();
  const isTerminal = !write && process.stdout.isTTY;
  const hasColour = isTerminal && process.stdout.hasColors();
  let types = shownTypes(settings);
  let isText = false;

  const logger = pino(
    { base: null, timestamp: timestamps(), formatters: { level: (level) => ({ level }) } },
    { write: (json) => output.write(isText ? formatText(json, hasColour) : escapeControls(json)) },
  );

  const log: ConfigurableLog = {
    configure(next) {
      logger.level = next.level === 'off' ? 'silent' : next.level;
      types = shownTypes(next);
      isText = next.format === 'text' || (next.format === 'auto' && isTerminal);
    },
    info(type, detail) {
      if (!types.has(type)) return;
      logger.info({ type, detail });
      if (type === 'startup') output.flush();
    },
    warn(type, detail) {
      logger.warn({ type, detail });
      output.flush();
    },
    error(type, detail) {
      logger.error({ type, detail });
      output.flush();
    },
    flush: () => output.flush(),
  };
  log.configure(settings);
  return log;
}

/** Formatting a date costs as much as the rest of a line, and many lines share a millisecond. */
function timestamps(): () => string {
  let lastMs = NaN;
  let text = '';
  return () => {
    const nowMs = Date.now();
    if (nowMs !== lastMs) text = `,"timestamp":"${new Date(nowMs).toISOString()}"`;
    lastMs = nowMs;
    return text;
  };
}
