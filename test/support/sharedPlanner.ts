import { PlannerThread } from '../../gateway/execution/planning/PlannerThread.js';

/** Loading a planner takes longer than most tests do, so the gateways of one worker share this one. */
export const sharedPlanner = new PlannerThread();
