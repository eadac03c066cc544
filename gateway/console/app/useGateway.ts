import { useCallback, useRef, useState } from 'preact/hooks';
import { KEPT_SAMPLES, STEP_MS, type Overview, type Setup } from '../ConsoleData.js';
import { api, Unauthorized } from './api.js';
import { usePolling } from './usePolling.js';

export interface Gateway {
  readonly status: 'connecting' | 'live' | 'unreachable' | 'locked';
  /** The last that was known, while the gateway is unreachable. */
  readonly known?: { readonly setup: Setup; readonly overview: Overview };
}

/** Follows the gateway. The second value asks again at once. */
export function useGateway(): [Gateway, () => Promise<void>] {
  const [gateway, setGateway] = useState<Gateway>({ status: 'connecting' });
  const latest = useRef(gateway);
  latest.current = gateway;

  const refresh = useCallback(async () => {
    const { known } = latest.current;
    // The newest steps are asked for again, since a worker may have reported them late.
    const sinceMs = known ? known.overview.nowMs - 3 * STEP_MS : 0;
    try {
      const news = await api.overview(sinceMs);
      const setup = known?.overview.revision === news.revision ? known.setup : await api.setup();
      const older = known?.overview.samples.filter(({ endMs }) => endMs <= sinceMs) ?? [];
      const samples = [...older, ...news.samples].slice(-KEPT_SAMPLES);
      setGateway({ status: 'live', known: { setup, overview: { ...news, samples } } });
    } catch (error) {
      const isLocked = error instanceof Unauthorized;
      setGateway(isLocked ? { status: 'locked' } : { status: 'unreachable', known });
    }
  }, []);

  usePolling(
    useCallback(() => (latest.current.status === 'locked' ? undefined : refresh()), [refresh]),
    STEP_MS,
  );
  return [gateway, refresh];
}
