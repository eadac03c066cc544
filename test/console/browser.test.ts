import type { Locator, Page } from 'playwright-core';
import { beforeAll, expect, test, vi } from 'vitest';
import { SHARED_KEY } from '../support/gatewayClient.js';
import { startGateway } from '../support/startGateway.js';
import { caching, PRODUCTS, startShop } from '../telemetry/shop.js';
import { openBrowser, type TestBrowser } from './openBrowser.js';

vi.setConfig({ testTimeout: 180_000 });

let browser: TestBrowser;
beforeAll(async () => void (browser = await openBrowser()));

const eventually = (read: () => unknown) => expect.poll(read, { timeout: 30_000 });
const textOf = (locator: Locator) => eventually(async () => (await locator.allInnerTexts()).join());
const verdicts = (page: Page) => textOf(page.locator('.entry .pill'));
const region = (page: Page, name: string) => page.getByRole('region', { name });

async function start({ config = {}, dev = true } = {}) {
  const shop = await startShop();
  const gateway = await startGateway({
    subgraphs: shop.subgraphs,
    config: { response_cache: caching(), ...config },
    dev,
  });
  return { ...shop, gateway, ...(await browser.visitConsole(gateway.url)) };
}

async function run(page: Page, query?: string): Promise<void> {
  if (query) await page.getByRole('textbox', { name: 'Operation' }).fill(query);
  await page.getByRole('button', { name: 'Run' }).click();
}

test('a query misses, hits, is purged by a click on its tag, and misses again', async () => {
  const { page, problems, stock } = await start();
  await run(page);
  await verdicts(page).toBe('Miss,Miss,Miss');
  await run(page);
  await verdicts(page).toBe('Hit,Hit,Hit');
  const row = page.getByRole('listitem', { name: 'Product id: "1" in stock' });
  await textOf(row).toMatch(/stock\s+memory\s+\d+ min[^]*hit count/);

  await row.getByRole('button', { name: 'Purge stock-1' }).click();
  await textOf(row).toContain('1 purged');
  await run(page);
  await verdicts(page).toBe('Hit,Miss,Hit');
  expect(stock.calls).toHaveLength(2);

  await page.getByRole('link', { name: 'Overview' }).click();
  await textOf(region(page, 'Recent purges')).toMatch(/console\s+tag stock-1\s+1/);
  await textOf(region(page, 'By subgraph and type')).toMatch(/Product\s+stock\s+50%\s+3\s+3\s+\d/);
  await page.getByLabel('Subgraph', { exact: true }).selectOption('catalog');
  await textOf(page.locator('.figures')).toMatch(/Hit ratio\s+66.6%/);
  expect(problems).toEqual([]);
});

test('a mutation shows what it purged, and an entry its pool', async () => {
  const { page, problems } = await start();
  await run(page, 'mutation { touch(id: 1) { count } }');
  const mutation = page.getByRole('listitem', { name: 'Mutation.touch in catalog' });
  await textOf(mutation).toMatch(
    /entity \(default\)[^]*Product \{"id":"1"\}\s+It is in the result/,
  );
  const entry = page.getByRole('listitem', { name: 'Product id: "1" in stock' });
  await entry.getByRole('button', { expanded: false }).click();
  await textOf(entry).toMatch(/Pool\s+anonymous/);
  expect(problems).toEqual([]);
});

test('automatic tags purge too', async () => {
  const { page } = await start();
  await run(page, PRODUCTS);
  const row = page.getByRole('listitem', { name: 'Product id: "2" in stock' });
  await row.getByRole('button', { expanded: false }).click();
  await textOf(row).toContain('_entities');
  await row.getByRole('button', { name: /^Purge entity:Product/ }).click();
  await textOf(row).toContain('1 purged');
  await run(page);
  await verdicts(page).toBe('Hit,Hit,Miss');
});

test('the keyboard alone completes a field, runs, and purges', async () => {
  const { page } = await start();
  async function tabTo(label: string): Promise<void> {
    const focused = page.locator(`[aria-label="${label}"]:focus`);
    for (let step = 0; step < 30 && (await focused.count()) === 0; step++) {
      await page.keyboard.press('Tab');
    }
    expect(await focused.count()).toBe(1);
  }
  await page.getByRole('textbox', { name: 'Operation' }).waitFor();
  await tabTo('Operation');
  await page.keyboard.press('ControlOrMeta+a');
  await page.keyboard.press('Delete');
  await page.keyboard.type('{products{nam');
  await textOf(page.locator('.cm-tooltip-autocomplete [aria-selected]')).toMatch(/^name/);
  await page.keyboard.type('e');
  await page.keyboard.press('ControlOrMeta+Enter');
  await verdicts(page).toBe('Miss');

  await tabTo('Purge products');
  await page.keyboard.press('Enter');
  await textOf(page.locator('.outcome')).toContain('Purged products: 1 entry');
});

test('data, keys and tags are shown as text, never as markup', async () => {
  const { page, names, problems } = await start();
  const markup = '<img src=x onerror="document.title=1">';
  names[markup] = markup;
  await run(page, PRODUCTS);
  await page.locator('.summary').first().click();
  await page.getByRole('button', { name: `Purge stock-${markup}` }).click();

  await textOf(page.locator('.outcome')).toContain(markup);
  await textOf(region(page, 'Response')).toContain('<img src=x');
  await page.getByRole('link', { name: 'Overview' }).click();
  await textOf(region(page, 'Recent purges')).toContain(markup);
  expect(await page.locator('img[src]').count()).toBe(0);
  expect(problems).toEqual([]);
});

test('bad variables and refused operations say what is wrong', async () => {
  const { page } = await start();
  await run(page, '{ nonsense }');
  await textOf(region(page, 'Response')).toContain('Cannot query field');
  await page.getByRole('textbox', { name: 'Variables' }).fill('[1]');
  await run(page);
  await textOf(page.getByRole('alert')).toBe('Variables must be a JSON object.');
});

test('advice ranks what is worth caching, and shows shadow mismatches', async () => {
  const { page, gateway, catalog, counts } = await start({
    config: { response_cache: caching({ mode: 'shadow' }) },
  });
  catalog.cacheControl = undefined;
  for (const count of [1, 1, 2]) {
    counts[1] = count;
    await gateway.query(PRODUCTS);
  }
  await page.getByRole('link', { name: 'Advice' }).click();

  await textOf(region(page, 'Worth caching')).toMatch(
    /Query.products in catalog[^]*2 potential hits[^]*@cacheControl\(maxAge: 60\)[^]*force_ttl: 60s/,
  );
  await textOf(region(page, 'Shadow mode')).toMatch(/Product\s+stock\s+75% match\s+Product.count/);
});

test('outside --dev the page asks for the key, which also opens the debugger', async () => {
  const { page } = await start({ dev: false, config: { console: { enabled: true } } });
  await page.getByLabel('Shared key').fill('wrong é€');
  await page.keyboard.press('Enter');
  await textOf(page.getByRole('alert')).toBe('That is not the shared key.');
  await page.getByLabel('Shared key').fill(SHARED_KEY);
  await page.keyboard.press('Enter');

  await run(page, PRODUCTS);
  await verdicts(page).toBe('Miss,Miss,Miss');
  await page.getByRole('button', { name: 'Sign out' }).click();
  await page.getByLabel('Shared key').waitFor();
});

test('it follows the system’s colours until told otherwise, and says when the gateway is gone', async () => {
  const { page, gateway } = await start();
  const background = () =>
    eventually(() => page.evaluate('getComputedStyle(document.body).backgroundColor'));
  await background().toBe('rgb(244, 245, 244)');
  await page.emulateMedia({ colorScheme: 'dark' });
  await background().toBe('rgb(13, 17, 16)');
  await page.getByRole('button', { name: 'Switch between light and dark' }).click();
  await page.reload();
  await background().toBe('rgb(244, 245, 244)');

  await gateway.stop();
  await textOf(page.locator('.connection')).toContain('Gateway unreachable');
});
