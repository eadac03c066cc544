import {
  type LoadedPlanner,
  PlannerThread,
} from '../../gateway/execution/planning/PlannerThread.js';
import { sharedPlanner } from './sharedPlanner.js';

/** Plans with the shared planner, lists what it is asked, and lets a test step in. */
export class WatchedPlanner extends PlannerThread {
  readonly #texts: string[] = [];
  /** Stands for the building of the next planner. */
  build: () => LoadedPlanner['built'] = () => Promise.resolve(undefined);
  beforePlanning: (text: string) => unknown = () => undefined;

  /** The operations planned since the last call. */
  takeTexts(): string[] {
    return this.#texts.splice(0);
  }

  override load(sdl: string): LoadedPlanner {
    const loaded = sharedPlanner.load(sdl);
    const plan: LoadedPlanner['plan'] = async (text, timeoutMs) => {
      this.#texts.push(text);
      await this.beforePlanning(text);
      return loaded.plan(text, timeoutMs);
    };
    return { ...loaded, built: this.build(), plan };
  }
}
