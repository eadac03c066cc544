import { BlockList, isIP } from 'node:net';
import { type Endpoint, toEndpoint } from './Endpoint.js';
import { errorWithCode } from './HttpRequest.js';

/**
 * Returns the proxy that the environment names for a server, if any.
 * @throws an error with the code `UNSUPPORTED_PROXY`, since a call must not slip past its proxy.
 */
export function findProxy(server: Endpoint, env = process.env): Endpoint | undefined {
  if (server.socketPath !== undefined) return undefined;
  const url = new URL(server.origin);
  const read = (name: string): string | undefined => env[name.toLowerCase()] ?? env[name];
  const isSecure = url.protocol === 'https:';
  const name = isSecure && read('HTTPS_PROXY') !== undefined ? 'HTTPS_PROXY' : 'HTTP_PROXY';
  const value = read(name)?.trim();
  if (!value) return undefined;

  const host = url.hostname.replace(/^\[|\]$|\.$/g, '');
  const port = url.port || (isSecure ? '443' : '80');
  const exceptions = (read('NO_PROXY') ?? '').toLowerCase().split(/[\s,]+/);
  if (exceptions.some((exception) => covers(exception, host, port))) return undefined;

  const proxy = URL.parse(value.includes('://') ? value : `http://${value}`);
  if (proxy?.protocol === 'http:' || proxy?.protocol === 'https:') return toEndpoint(proxy);
  throw errorWithCode('UNSUPPORTED_PROXY', `${name} is no http:// or https:// URL`);
}

/** An exception is `*`, a domain, an address or a CIDR range. A domain or address may have a port. */
function covers(exception: string, host: string, port: string): boolean {
  if (exception === '*') return true;
  const [, withoutPort = exception, onlyPort = port] =
    (!isIP(exception) && /^(.+):(\d+)$/.exec(exception)) || [];
  if (onlyPort !== port) return false;
  const [name = '', bits] = withoutPort.replace(/^\*?\.|[[\]]|\.$/g, '').split('/');
  if (!isIP(name)) return name !== '' && !isIP(host) && `.${host}`.endsWith(`.${name}`);

  const [family, allBits] = isIP(name) === 4 ? (['ipv4', 32] as const) : (['ipv6', 128] as const);
  const prefix = bits === undefined ? allBits : /^\d+$/.test(bits) ? Number(bits) : Infinity;
  if (prefix > allBits) return false;
  const range = new BlockList();
  range.addSubnet(name, prefix, family);
  return range.check(host, family);
}
