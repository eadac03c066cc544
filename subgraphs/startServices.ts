import { actionsHandler } from './actions/actionsHandler.js';
import { startIssuer } from './auth/startIssuer.js';
import { freeAddress } from './freeAddress.js';
import { startPosts } from './posts/startPosts.js';
import { startHttpService, type Service } from './Service.js';
import { startTracing } from './startTracing.js';
import { startUsers } from './users/startUsers.js';

export interface Services extends Service {
  /** A JWT for user 42, good while these services run. */
  readonly token: string;
}

/** Everything behind the example's gateway, in this process. */
export async function startServices(): Promise<Services> {
  const tracing = await startTracing();
  const users = await startUsers(await freeAddress('USERS_PORT', 4001));
  const posts = await startPosts(await freeAddress('POSTS_PORT', 4002));
  const actions = await startHttpService(await freeAddress('ACTIONS_PORT', 4003), actionsHandler());
  const issuer = await startIssuer(await freeAddress('AUTH_PORT', 4004));
  return {
    token: await issuer.signIn('42'),
    async stop() {
      await Promise.all([users, posts, actions, issuer].map((service) => service.stop()));
      await tracing?.stop();
    },
  };
}
