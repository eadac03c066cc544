import { StartError } from './freeAddress.js';
import { startServices } from './startServices.js';

try {
  const services = await startServices();
  const stop = (): void => void services.stop().finally(() => process.exit());
  process.once('SIGINT', stop).once('SIGTERM', stop);
  console.log(
    `The example's services are up. To sign in as user 42:\n\nexport TOKEN=${services.token}\n`,
  );
} catch (error) {
  console.error(error instanceof StartError ? error.message : error);
  process.exit(1);
}
