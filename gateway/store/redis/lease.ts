/** How long a purge waits for an instance that has gone silent. Instances of all formats agree on it. */
export const LEASE_MS = 1000;

const MAX_PAUSE_MS = 50;

/**
 * Waits until every instance with a lease has reached the position. It cannot fail: after one lease
 * on our own clock, any instance has caught up or stopped serving.
 */
export async function awaitInstances(
  position: number,
  slowestPosition: () => Promise<number>,
): Promise<void> {
  const startMs = performance.now();
  for (let waitedMs = 0; waitedMs < LEASE_MS; waitedMs = performance.now() - startMs) {
    if ((await slowestPosition().catch(() => 0)) >= position) return;
    await new Promise((resolve) => setTimeout(resolve, Math.min(waitedMs / 4, MAX_PAUSE_MS)));
  }
}
