import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium, type BrowserContextOptions } from 'playwright-core';
import { stopAfterTest } from '../support/stopAfterTest.js';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable'];
const ON_MACOS = [
  '/Applications/Chromium.app/Contents/MacOS/Chromium',
  '/Applications/Google Chrome.app/Contents/MacOS/Google Chrome',
];

export type TestBrowser = Awaited<ReturnType<typeof openBrowser>>;

/** The system's Chromium. */
export async function openBrowser() {
  const folders = process.env.PATH?.split(delimiter) ?? [];
  const onPath = NAMES.flatMap((name) => folders.map((folder) => join(folder, name)));
  const executablePath = [...onPath, ...ON_MACOS].find((path) => existsSync(path));
  if (!executablePath) throw new Error('These tests need Chromium. ./scripts/test installs it.');
  const browser = await chromium.launch({ executablePath });
  stopAfterTest(() => browser.close());

  /** `problems` collects script errors, refusals by the page's policy and requests to other hosts. */
  async function visitConsole(
    gatewayUrl: string,
    options: BrowserContextOptions = {},
    path = '/console',
  ) {
    const page = await browser.newPage({ viewport: { width: 1360, height: 860 }, ...options });
    stopAfterTest(() => page.close());
    const { origin } = new URL(gatewayUrl);
    const problems: string[] = [];
    page.on('pageerror', (error) => problems.push(error.message));
    page.on('console', (message) => {
      if (/Content Security Policy/.test(message.text())) problems.push(message.text());
    });
    page.on('request', (request) => {
      if (!request.url().startsWith(origin)) problems.push(`Asked for ${request.url()}`);
    });
    await page.goto(origin + path);
    return { page, problems };
  }
  return { visitConsole };
}
