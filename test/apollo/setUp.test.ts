import { text } from 'node:stream/consumers';
import { IntrospectAndCompose } from '@apollo/gateway';
import { describe, expect, test } from 'vitest';
import { createLarder } from '../../gateway/apollo/index.js';
import { compose } from '../../gateway/supergraph/compose.js';
import { gatewayClient, SHARED_KEY } from '../support/gatewayClient.js';
import { freePort, startHttpServer } from '../support/startHttpServer.js';
import { serve, startApolloApp, startStockApp } from './startApolloApp.js';
import { startShop } from './startShop.js';

const ONE = '{ product(id: 1) { name count } }';
const TAG = [{ kind: 'cache_tag', cache_tag: 'product-1' }] as const;

describe('the supergraph', () => {
  test('may use @cacheTag, which the stock gateway refuses', async () => {
    const { subgraphs } = await startShop({ tagged: true });
    await expect(startStockApp({ subgraphs })).rejects.toThrow(/cacheTag/);
    const app = await startApolloApp({ subgraphs });
    await app.query(ONE);
    expect(await app.larder.purge(TAG)).toBe(1);
  });

  test('may come from a manager that checks the health of the subgraphs', async () => {
    const { subgraphs } = await startShop({ tagged: true });
    const supergraphSdl = new IntrospectAndCompose({ subgraphs, subgraphHealthCheck: true });
    const app = await startApolloApp({ subgraphs, gateway: { supergraphSdl } });
    await app.query(ONE);
    expect((await app.purge(TAG)).body).toEqual({ count: 1 });
  });

  async function startUpdatable() {
    const shop = await startShop({ tagged: true });
    let update: (sdl: string) => void;
    const supergraphSdl = async (gateway) => {
      update = gateway.update;
      return { supergraphSdl: compose(shop.subgraphs) };
    };
    const app = await startApolloApp({ subgraphs: shop.subgraphs, gateway: { supergraphSdl } });
    await app.query(ONE);
    shop.takeCalls();
    const changeStock = (from: string, to: string) =>
      update(
        compose([
          shop.catalog,
          shop.accounts,
          { ...shop.stock, sdl: shop.stock.sdl.replace(from, () => to) },
        ]),
      );
    return { shop, app, changeStock };
  }

  test('can be updated, and unchanged subgraphs keep their entries', async () => {
    const { shop, app, changeStock } = await startUpdatable();
    changeStock('product-{', 'item-{');
    await app.query(ONE);
    expect(shop.takeCalls()).toEqual(['stock']);
    expect((await app.purge([{ kind: 'cache_tag', cache_tag: 'item-1' }])).body).toEqual({
      count: 1,
    });
  });

  test('stays as it was if an update has a bad tag format', async () => {
    const { shop, app, changeStock } = await startUpdatable();
    expect(() => changeStock('$key.id', '$key.sku')).toThrow(/subgraph "stock": Product: .*sku/);
    expect((await app.query(ONE)).data).toEqual({ product: { name: 'Jar', count: 10 } });
    expect(shop.takeCalls()).toEqual([]);
  });

  test('is still refused if it needs enforcing that the gateway does not do', async () => {
    const { accounts } = await startShop();
    const guarded = {
      ...accounts,
      sdl: accounts.sdl.replace('me: String', 'me: String @authenticated'),
    };
    await expect(startApolloApp({ subgraphs: [guarded] })).rejects.toThrow(/authenticated/);
  });
});

describe('the invalidation handler', () => {
  test('needs the key, and serves the GraphQL API too', async () => {
    const { subgraphs } = await startShop({ tagged: true });
    const app = await startApolloApp({ subgraphs });
    await app.query(ONE);
    expect((await app.purge(TAG, 'wrong')).status).toBe(401);
    expect((await app.get(`${app.invalidationUrl}s`)).status).toBe(404);
    const query = 'mutation { purgeProduct(id: [1]) }';
    const { data } = await app.post(
      `${app.invalidationUrl}/graphql`,
      { query },
      { authorization: SHARED_KEY },
    );
    expect(data).toEqual({ purgeProduct: 2 });
  });

  test.each([
    ['JSON', JSON.parse],
    ['text', String],
    ['bytes', Buffer.from],
  ])('works as middleware behind a parser that left %s', async (_, parse) => {
    const { subgraphs } = await startShop({ tagged: true });
    const app = await startApolloApp({ subgraphs });
    await app.query(ONE);
    const { url } = await startHttpServer(async (request, response) => {
      Object.assign(request, {
        body: parse(await text(request)),
        originalUrl: request.url,
        url: '/',
      });
      app.larder.invalidationHandler(request, response, () => response.end('next'));
    });
    expect((await gatewayClient(url).purge(TAG)).body).toEqual({ count: 1 });
    expect((await gatewayClient(url).post('/other', {})).body).toBe('next');
  });

  test('gets a socket of its own with listen, for as long as the server runs', async () => {
    const { subgraphs } = await startShop({ tagged: true });
    const listen = `127.0.0.1:${await freePort()}`;
    const app = await startApolloApp({ subgraphs, response_cache: { invalidation: { listen } } });
    const own = gatewayClient(`http://${listen}`);
    await app.query(ONE);
    expect((await own.purge(TAG)).body).toEqual({ count: 1 });
    await app.stop();
    await expect(own.purge(TAG)).rejects.toThrow('fetch failed');
    expect((await app.purge(TAG)).status).toBe(503);
  });
});

describe('a mistake is named', () => {
  test.each([
    [undefined, /response_cache: expected an object/],
    [{ responseCache: {} }, /responseCache: no such option/],
    [{ response_cache: { enable: true } }, /response_cache\.enable: .*"enabled"/],
    [{ response_cache: {}, privateId: 'sub' }, /privateId: expected a function/],
    [{ response_cache: {}, subgraphTimeoutMs: '30s' }, /subgraphTimeoutMs: expected a number/],
    [
      { response_cache: {}, telemetry: { exporters: { tracing: { otlp: { enabled: true } } } } },
      /telemetry\.exporters: your app's OpenTelemetry SDK/,
    ],
    [
      { response_cache: { enabled: true, cached_directive: { enabled: true } } },
      /@cached needs the larder gateway/,
    ],
    [
      { response_cache: { enabled: true, subgraph: { all: { private_id: 'sub' } } } },
      /pass the option privateId/,
    ],
  ])('in the options %j', (options, message) => {
    expect(() => createLarder(options)).toThrow(message);
  });

  test('in the name of a subgraph', async () => {
    const { subgraphs } = await startShop();
    const response_cache = { subgraph: { subgraphs: { stok: { ttl: 5 } } } };
    await expect(startApolloApp({ subgraphs, response_cache })).rejects.toThrow(/stok.*"stock"/s);
  });

  test('in a privateId that is no string, and nothing is fetched', async () => {
    const shop = await startShop();
    const app = await startApolloApp({
      subgraphs: shop.subgraphs,
      privateId: async ({ user }) => user,
    });
    expect((await app.query('{ me }')).status).toBe(500);
    expect(app.logs.join()).toMatch(/privateId must return a string/);
    expect(shop.takeCalls()).toEqual([]);
  });

  test('when either half is left out', async () => {
    const supergraphSdl = compose((await startShop()).subgraphs);
    const create = () => createLarder({ response_cache: { enabled: true } });
    await expect(serve({ supergraphSdl }, [create().plugin])).rejects.toThrow(
      /larder\.gatewayConfig/,
    );
    const { url } = await serve(create().gatewayConfig({ supergraphSdl }), []);
    expect((await gatewayClient(url).query(ONE)).errors[0].message).toMatch(/add larder\.plugin/);
    expect(() => create().gatewayConfig({})).toThrow(/UplinkSupergraphManager/);
  });
});
