import type { CacheSettings } from '../config/settings/cache.js';
import type { Events } from '../events/Events.js';
import type { Log } from '../events/Log.js';
import { MemoryBudget } from './memory/MemoryBudget.js';
import { MemoryStore } from './memory/MemoryStore.js';
import type { Stores } from './Stores.js';

export function openStores(
  settings: CacheSettings,
  { events }: { events: Events; log: Log; previous?: Stores | undefined },
): Stores {
  const budget = new MemoryBudget(settings.memoryMaxBytes);
  const all = new MemoryStore(budget, events);
  return {
    all,
    of: () => all,
    distinct: [all],
    ready: Promise.resolve(),
    status: () => ({ memory: budget.status(), redis: [] }),
    close: () => all.close(),
  };
}
