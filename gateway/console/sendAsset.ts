import { createHash, randomBytes } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import type { HttpExchange } from '../http/Route.js';
import { bundleApp, type AssetName } from './bundleApp.js';

const TYPES: Record<AssetName, string> = { 'app.js': 'text/javascript', 'app.css': 'text/css' };

const ICON =
  "%3Csvg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 24 24' fill='%2317855b'%3E%3Crect x='6' y='2' width='12' height='3' rx='1'/%3E%3Crect x='4' y='6.5' width='16' height='15.5' rx='4'/%3E%3C/svg%3E";

/** Run from its sources, the gateway has no built assets, and bundles them on the first visit. */
const IS_SOURCE = import.meta.url.endsWith('.ts');

let bundle: ReturnType<typeof bundleApp> | undefined;
const assets = new Map<AssetName, { body: Uint8Array; etag: string }>();

export function isAssetName(name: string): name is AssetName {
  return Object.hasOwn(TYPES, name);
}

export async function sendAsset(name: AssetName, exchange: HttpExchange): Promise<void> {
  const { body, etag } = assets.get(name) ?? (await load(name));
  const headers = ['etag', etag, 'cache-control', 'no-cache', 'x-content-type-options', 'nosniff'];
  if (exchange.headers['if-none-match'] === etag) exchange.send(304, headers);
  else exchange.send(200, [...headers, 'content-type', `${TYPES[name]}; charset=utf-8`], body);
}

/** The page holds no data. Its policy lets it reach no other host and run no other script. */
export function sendPage(exchange: HttpExchange, status: number): void {
  // The editor writes its own style sheet, which the nonce allows.
  const nonce = randomBytes(16).toString('base64');
  const base = `${exchange.mountPath ?? ''}/console`;
  const body = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Larder console</title>
<link rel="icon" href="data:image/svg+xml,${ICON}">
<link rel="stylesheet" href="${base}/app.css" nonce="${nonce}">
<script type="module" src="${base}/app.js"></script>
<body><noscript>The Larder console needs JavaScript.</noscript></body>
</html>
`;
  const policy = [
    "default-src 'none'",
    "script-src 'self'",
    `style-src 'self' 'nonce-${nonce}'`,
    "style-src-attr 'unsafe-inline'",
    "connect-src 'self'",
    'img-src data:',
    'font-src data:',
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
  ];
  const headers = {
    'content-type': 'text/html; charset=utf-8',
    'content-security-policy': policy.join('; '),
    'cache-control': 'no-store',
    'referrer-policy': 'no-referrer',
    'x-content-type-options': 'nosniff',
  };
  exchange.send(status, Object.entries(headers).flat(), body);
}

async function load(name: AssetName): Promise<{ body: Uint8Array; etag: string }> {
  const body = IS_SOURCE
    ? (await (bundle ??= bundleApp())).assets[name]
    : await readFile(new URL(`assets/${name}`, import.meta.url));
  const asset = { body, etag: `"${createHash('sha256').update(body).digest('base64url')}"` };
  assets.set(name, asset);
  return asset;
}
