import type { Locator, Page } from 'playwright-core';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { SHARED_KEY } from '../support/gatewayClient.js';
import { Gate } from '../support/Gate.js';
import { startGateway } from '../support/startGateway.js';
import { caching, PRODUCTS, startShop } from '../telemetry/shop.js';
import { LIVE, SOLD, startStreamingShop } from '../telemetry/streamingShop.js';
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

describe('streams', () => {
  async function startStreaming() {
    const shop = await startStreamingShop();
    const gateway = await startGateway({ ...shop, dev: true });
    const { page, problems } = await browser.visitConsole(gateway.url);
    const rows = region(page, 'Stream').getByRole('listitem');
    const state = () => textOf(region(page, 'Stream').getByRole('status'));
    const response = () => textOf(region(page, 'Response'));
    return { ...shop, gateway, page, problems, rows, state, response };
  }

  test('a live query shows each result with the purge that caused it', async () => {
    const { page, problems, counts, rows, state, response } = await startStreaming();
    await run(page, LIVE);
    await verdicts(page).toBe('Miss,Miss,Miss');
    await textOf(rows).toContain('First result');

    counts[1] = 77;
    await page.getByRole('button', { name: 'Purge stock-1' }).click();
    await textOf(rows.first()).toMatch(/^2\s[^]*Purge tag stock-1/);
    await response().toContain('"count": 77');
    await verdicts(page).toBe('Hit,Miss,Hit');

    await rows.last().getByRole('button').click();
    await response().toContain('"count": 10');
    await verdicts(page).toBe('Miss,Miss,Miss');
    await page.getByRole('button', { name: 'Show the newest' }).click();
    await response().toContain('"count": 77');

    await page.getByRole('button', { name: 'Stop' }).click();
    await state().toBe('Stopped');
    expect(problems).toEqual([]);
  });

  test('a subscription shows its events as text, keeps the last 100, and says why it failed', async () => {
    const { page, problems, sales, rows, state, response } = await startStreaming();
    await run(page, SOLD);
    await textOf(region(page, 'Stream')).toContain('Waiting for the first result.');
    await sales.untilOpen();
    sales.publish('sold', { id: '2' });
    await response().toContain('"count": 20');
    await textOf(page.locator('.entry')).toContain('stock-2');

    for (let event = 0; event < 103; event++) sales.publish('sold', { id: '1' });
    sales.publish('sold', { id: '<img src=x>' });
    await textOf(rows.first()).toMatch(/^105\s[^]*<img src=x>/);
    await textOf(region(page, 'Stream')).toContain('105 results, the last 100 kept');
    expect([await rows.count(), await page.locator('img[src]').count()]).toEqual([100, 0]);

    sales.drop();
    await state().toBe('Failed');
    await textOf(page.getByRole('alert')).toMatch(/WEBSOCKET_\w+_ERROR/);
    expect(problems).toEqual([]);
  });

  test('Stop, another run and leaving the page each close the stream', async () => {
    const { page, problems, sales } = await startStreaming();
    const ways = [
      () => page.getByRole('button', { name: 'Stop' }).click(),
      () => run(page, PRODUCTS),
      () => page.getByRole('link', { name: 'Overview' }).click(),
      () => page.goto('about:blank'),
    ];
    for (const close of ways) {
      await page.getByRole('link', { name: 'Query' }).click();
      await run(page, SOLD);
      await page.getByRole('button', { name: 'Stop' }).waitFor();
      await eventually(() => sales.subscriptions.length).toBe(1);
      await close();
      await eventually(() => sales.subscriptions.length).toBe(0);
    }
    expect(problems).toEqual([]);
  });

  test('a stream says so when the gateway goes away', async () => {
    const { page, gateway, state, rows } = await startStreaming();
    await run(page, LIVE);
    await textOf(rows).toContain('First result');
    await gateway.stop();
    await state().toBe('Failed');
    await textOf(page.getByRole('alert')).toMatch(/\w/);
  });

  test('deferred parts are merged as they arrive', async () => {
    const { page, problems, counts, rows, state, response } = await startStreaming();
    const gate = new Gate();
    Object.assign(counts, { 1: gate.pass().then(() => 10) });
    await run(page, '{ products { name ... @defer(label: "stock") { count } } }');
    await response().toContain('"name": "Yeast"');
    await response().not.toContain('count');
    await state().toBe('Open');
    await textOf(region(page, 'Cache debugger')).toContain('The last part has not come');

    gate.release();
    await state().toBe('Completed');
    await response().toMatch(/"name": "Flour",\s+"count": 10[^]*"name": "Yeast",\s+"count": 20/);
    await textOf(rows).toMatch(/Deferred stock[^]*First part/);
    await verdicts(page).toBe('Miss,Miss,Miss');
    expect(problems).toEqual([]);
  });

  test.each([
    ['query @li', 'live'],
    ['{products{... @def', 'defer'],
  ])('the editor completes %s', async (typed, directive) => {
    const { page } = await startStreaming();
    await page.getByRole('textbox', { name: 'Operation' }).fill('');
    await page.keyboard.type(typed);
    await textOf(page.locator('.cm-tooltip-autocomplete [aria-selected]')).toContain(directive);
  });
});

test('sandbox.enabled puts an editor at the GraphQL path, which needs no key', async () => {
  const { subgraphs } = await startShop();
  const config = { sandbox: { enabled: true }, homepage: { enabled: false } };
  const gateway = await startGateway({ subgraphs, config });
  const { page, problems } = await browser.visitConsole(gateway.url, {}, '/');
  await page.getByLabel('Query').fill('query ($on: Boolean!) { __typename @include(if: $on) }');
  await page.getByLabel('Variables').fill('{ on }');
  await page.getByRole('button', { name: 'Run' }).click();
  await textOf(page.locator('#result')).toContain('The variables are not JSON.');
  await page.getByLabel('Variables').fill('{ "on": true }');
  await page.keyboard.press('Control+Enter');
  await textOf(page.locator('#result')).toContain('"__typename": "Query"');
  expect(problems).toEqual([]);
});
