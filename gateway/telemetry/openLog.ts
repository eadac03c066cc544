import { pino } from 'pino';
import type { LoggingSettings } from '../config/Settings.js';
import type { Log, LogType } from '../events/Log.js';
import { appOutput } from './logs/appOutput.js';
import { DroppedLines } from './logs/DroppedLines.js';
import { escapeControls, formatText } from './logs/formatText.js';
import { shownTypes } from './logs/shownTypes.js';
import { standardOutput } from './logs/standardOutput.js';

export interface JsonLog extends Log {
  /** Like `info`, for a detail that is JSON already, with its control characters escaped. */
  infoJson(type: LogType, detail: string): void;
  /** Returns how many lines were lost so far, because the output was stalled or broken. */
  droppedLines(): number;
}

export interface ConfigurableLog extends JsonLog {
  /** For a reload: those who hold the log keep it. */
  configure(settings: LoggingSettings): void;
  flush(): void;
}

/** For the time before router.yaml has been read. */
export const DEFAULT_LOGGING: LoggingSettings = {
  level: 'info',
  types: ['startup', 'http-log', 'stream-log'],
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
  const dropped = new DroppedLines((count) => {
    const message = `${count} log lines were dropped, because standard output did not take them.`;
    log.warn('telemetry-log', { message, count });
  });
  const output = write
    ? { write, flush: () => undefined }
    : isEmbedded
      ? appOutput(process.stdout, dropped)
      : standardOutput(dropped);
  const isTerminal = !write && process.stdout.isTTY;
  const hasColour = isTerminal && process.stdout.hasColors();
  let types = shownTypes(settings);
  let isText = false;
  let showsInfo = true;
  const timestamp = timestamps();
  const startOfLine = lineStarts(timestamp);

  const logger = pino(
    { base: null, timestamp, formatters: { level: (level) => ({ level }) } },
    { write: (json) => output.write(isText ? formatText(json, hasColour) : escapeControls(json)) },
  );

  const log: ConfigurableLog = {
    configure(next) {
      logger.level = next.level === 'off' ? 'silent' : next.level;
      showsInfo = logger.isLevelEnabled('info');
      types = shownTypes(next);
      isText = next.format === 'text' || (next.format === 'auto' && isTerminal);
    },
    info(type, detail) {
      if (!types.has(type)) return;
      logger.info({ type, detail });
      if (type === 'startup') output.flush();
    },
    infoJson(type, detail) {
      if (!showsInfo || !types.has(type)) return;
      const json = `${startOfLine(type)}${detail}}\n`;
      output.write(isText ? formatText(json, hasColour) : json);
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
    droppedLines: () => dropped.total,
  };
  log.configure(settings);
  return log;
}

/** Gives what pino writes ahead of the detail of an `info` line. */
function lineStarts(timestamp: () => string): (type: LogType) => string {
  let last = { time: '', type: '', text: '' };
  return (type) => {
    const time = timestamp();
    if (time !== last.time || type !== last.type) {
      last = { time, type, text: `{"level":"info"${time},"type":"${type}","detail":` };
    }
    return last.text;
  };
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
