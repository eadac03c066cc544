import { useEffect } from 'preact/hooks';

/** Calls `poll` now and after each pause, never twice at once, and not while the tab is hidden. */
export function usePolling(poll: () => Promise<void> | void, pauseMs: number): void {
  useEffect(() => {
    let timer: number | undefined;
    let isStopped = false;
    async function turn(): Promise<void> {
      if (!document.hidden) await poll();
      if (!isStopped) timer = setTimeout(() => void turn(), pauseMs);
    }
    void turn();
    return () => {
      isStopped = true;
      clearTimeout(timer);
    };
  }, [poll, pauseMs]);
}
