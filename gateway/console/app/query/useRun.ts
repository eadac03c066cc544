import { useCallback, useEffect, useRef, useState } from 'preact/hooks';
import type { Run } from './Run.js';

interface Runner {
  /** The last run that the gateway has answered. */
  readonly run: Run | undefined;
  /** True from sending a request until its answer begins. */
  readonly isWaiting: boolean;
  /** Closes the stream that is open, and follows a new run to its end. Rejects if none begins. */
  readonly start: (open: (signal: AbortSignal) => AsyncIterable<Run>) => Promise<void>;
  readonly stop: () => void;
}

/** Holds one run at a time, and closes its stream when nobody can see it. */
export function useRun(isHidden: boolean): Runner {
  const [run, setRun] = useState<Run>();
  const [isWaiting, setWaiting] = useState(false);
  const current = useRef<AbortController>(undefined);
  const stop = useCallback(() => current.current?.abort(), []);

  const isOpen = run?.state === 'open';
  useEffect(() => {
    if (isHidden && isOpen && !isWaiting) stop();
  }, [isHidden, isOpen, isWaiting, stop]);
  useEffect(() => {
    addEventListener('pagehide', stop);
    return () => {
      removeEventListener('pagehide', stop);
      stop();
    };
  }, [stop]);

  const start: Runner['start'] = async (open) => {
    stop();
    const controller = (current.current = new AbortController());
    setRun((last) => (last?.state === 'open' ? { ...last, state: 'stopped' } : last));
    setWaiting(true);
    try {
      for await (const next of open(controller.signal)) {
        if (current.current !== controller) return;
        setRun(next);
        setWaiting(false);
      }
    } finally {
      if (current.current === controller) setWaiting(false);
    }
  };
  return { run, isWaiting, start, stop };
}
