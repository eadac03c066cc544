/** Every span and metric has this instrumentation scope. */
export const SCOPE_NAME = 'larder';
