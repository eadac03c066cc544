import {
  type LoadedPlanner,
  PlannerThread,
} from '../../gateway/execution/planning/PlannerThread.js';

/** A gateway starts without waiting for this planner, because many tests plan nothing. */
class UnawaitedPlanner extends PlannerThread {
  override load(sdl: string): LoadedPlanner {
    return Object.assign(super.load(sdl), { built: Promise.resolve(undefined) });
  }
}

/** Loading a planner takes longer than most tests do, so the gateways of one worker share this one. */
export const sharedPlanner = new UnawaitedPlanner();
