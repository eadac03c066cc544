import type { Settings } from '../../config/Settings.js';

/** Stands for `ACTION_SECRET` while router.yaml is read, to show which header carries it. */
export const SECRET_PLACEHOLDER = 'the-action-secret';

const DEFAULT_HEADER = 'x-action-secret';
const DEFAULT_PORT = 3000;

export interface HandlerWiring {
  readonly secretHeader: string;
  readonly port: number;
  readonly gatewayUrl: string;
  /** What router.yaml still lacks for a generated handler to be called. */
  readonly advice: string | undefined;
}

/** How a generated handler and the gateway reach each other, as far as router.yaml tells. */
export function handlerWiring(name: string, { actions, server }: Settings): HandlerWiring {
  const handler = actions?.handlers.get(name);
  const headers = Object.entries(handler?.headers ?? {});
  const [secretHeader] =
    headers.find(([, value]) => value === SECRET_PLACEHOLDER) ??
    headers.find(([header]) => header.includes('secret')) ??
    [];
  const port = Number(handler && new URL(handler.url).port) || DEFAULT_PORT;

  const lines = [
    'actions:',
    ...(actions ? [] : ['  sdl: ./actions.graphql']),
    '  handlers:',
    `    ${name}:`,
    ...(handler ? [] : [`      url: http://127.0.0.1:${port}`]),
    `      headers: [{ name: ${DEFAULT_HEADER}, value: '\${env.ACTION_SECRET}' }]`,
  ];
  const { host, port: gatewayPort } = server.listen;
  const reachable = host === '0.0.0.0' || host === '::' ? '127.0.0.1' : host;
  const authority = `${reachable.includes(':') ? `[${reachable}]` : reachable}:${gatewayPort}`;
  return {
    secretHeader: secretHeader ?? DEFAULT_HEADER,
    port,
    gatewayUrl: `${server.tls ? 'https' : 'http'}://${authority}${server.paths[0] ?? '/'}`,
    advice: secretHeader ? undefined : `Add to router.yaml:\n\n${lines.join('\n')}`,
  };
}
