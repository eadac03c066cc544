import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { readServeFlags } from '../../gateway/cli/serveFlags.js';
import { NOTE, startNotes } from '../transport/notes.js';
import { FREE_ADDRESS, onFreePorts } from '../support/endpoints.js';
import { gatewayClient } from '../support/gatewayClient.js';
import { runLarder, startLarder, supergraphFiles } from '../support/spawnLarder.js';
import { startHttpServer } from '../support/startHttpServer.js';

describe('flags', () => {
  const env = {
    APOLLO_ROUTER_CONFIG_PATH: 'a.yaml',
    APOLLO_ROUTER_SUPERGRAPH_PATH: 'a.graphql',
    APOLLO_ROUTER_LISTEN_ADDRESS: '127.0.0.1:1',
    APOLLO_ROUTER_LOG: 'warn',
    APOLLO_ROUTER_HOT_RELOAD: 'true',
  };

  test('have variables that stand in for them', () => {
    expect(readServeFlags([], env)).toMatchObject({
      config: 'a.yaml',
      supergraph: 'a.graphql',
      overrides: { dev: false, listen: '127.0.0.1:1', logLevel: 'warn', workers: 1 },
      hotReload: true,
    });
  });

  test('beat those variables', () => {
    const args = '-c b.yaml -s b.graphql --listen=127.0.0.1:2 --log off --dev --workers 3';
    expect(readServeFlags(args.split(' '), env)).toMatchObject({
      config: 'b.yaml',
      supergraph: 'b.graphql',
      overrides: { dev: true, listen: '127.0.0.1:2', logLevel: 'off', workers: 3 },
    });
  });

  test('include those of Apollo Router', () => {
    const args = '--hr --log-level debug --anonymous-telemetry-disabled --license a.jwt';
    const apollo = { APOLLO_ROUTER_DEV: 'true', APOLLO_GRAPH_REF: 'shop@main', APOLLO_KEY: '' };
    expect(readServeFlags(args.split(' '), apollo)).toMatchObject({
      overrides: { dev: true, logLevel: 'debug' },
      hotReload: true,
      graphOs: ['--license', 'APOLLO_GRAPH_REF'],
    });
  });

  test.each([
    ['--hotreload', '--hotreload: no such flag. Did you mean "--hot-reload"?'],
    ['-c', '-c: expected a value.'],
    ['-s --dev', '-s: expected a value.'],
    ['--workers 0', '--workers: expected a number from 1 to 256, got "0".'],
    ['--workers 1.5', '--workers: expected a number from 1 to 256, got "1.5".'],
    ['--dev router.yaml', 'larder: unexpected argument "router.yaml".'],
  ])('%s is refused', (args, message) => {
    expect(() => readServeFlags(args.split(' '), {})).toThrow(message);
  });
});

describe('the binary', () => {
  test('prints its version and its help', async () => {
    const { version } = JSON.parse(readFileSync('package.json', 'utf8'));
    expect(await runLarder(['--version'])).toEqual({
      code: 0,
      stdout: `larder ${version}\n`,
      stderr: '',
    });
    expect(await runLarder(['-h'])).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('--hot-reload'),
    });
  });

  test.each([
    [['compos'], {}, /^larder: no such command "compos". Did you mean "compose"\?$/],
    [['--dev=yes'], {}, /^larder: .*--dev/],
    [['--listen', '4000'], {}, /--listen.*host:port/],
    [['-c', 'missing.yaml'], {}, /^missing\.yaml: /],
    [[], { 'router.yaml': onFreePorts() }, /^supergraph\.yaml: /],
    [
      [],
      { 'router.yaml': 'supergraph:\n  listn: a\n' },
      /^router\.yaml:2: supergraph\.listn: .*"listen"/,
    ],
  ])('ends %j with one line that names the fault (%#)', async (args, files, message) => {
    const { code, stderr } = await runLarder(args, { files });
    expect([code, ...stderr.trimEnd().split('\n')]).toEqual([1, expect.stringMatching(message)]);
  });

  test('says so when its port is taken', async () => {
    const { port } = await startHttpServer(() => {});
    const files = { 'router.yaml': onFreePorts(), ...supergraphFiles([await startNotes()]) };
    expect(await runLarder(['--listen', `127.0.0.1:${port}`], { files })).toMatchObject({
      code: 1,
      stderr: `Cannot listen on 127.0.0.1:${port}: the address is already in use. Change --listen or supergraph.listen.\n`,
    });
  });

  test('serves what its variables name, with introspection under --dev', async () => {
    const { 'supergraph.yaml': graph, ...schemas } = supergraphFiles([await startNotes()]);
    const larder = startLarder(['--dev'], {
      files: { ...schemas, 'g.yaml': graph, 'r.yaml': { health_check: { enabled: false } } },
      env: {
        APOLLO_ROUTER_CONFIG_PATH: 'r.yaml',
        APOLLO_ROUTER_SUPERGRAPH_PATH: 'g.yaml',
        APOLLO_ROUTER_LISTEN_ADDRESS: FREE_ADDRESS,
      },
    });
    const { query } = gatewayClient((await larder.logged(/^Serving/)).detail.url);
    expect((await query(NOTE)).data).toEqual({ note: { text: 'Note 1' } });
    expect((await query('{ __type(name: "Note") { kind } }')).data.__type.kind).toBe('OBJECT');
    expect(await larder.stop('SIGINT')).toBe(0);
  });
});
