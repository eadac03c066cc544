import { describe, expect, it } from 'vitest';
import { KilledError } from '../../bench/soak/GatewayProcess.js';
import { Ledger, newTotals, type Totals } from '../../bench/soak/Ledger.js';
import { objections, type Outcome } from '../../bench/soak/report.js';
import { Traffic, type Gateway } from '../../bench/soak/Traffic.js';

type Reply = [status: number, body: unknown];

/** Returns the totals after one read, from a gateway that gives this reply to the reading user. */
async function read(ledger: Ledger, reply: (user: string) => Reply): Promise<Totals> {
  const gateway: Gateway = {
    isUp: true,
    post: (_, __, user) => Promise.resolve(user).then(reply),
  };
  await new Traffic(ledger, [gateway], 1).read(gateway);
  return ledger.totals;
}

function answer(user: string, version: number): Reply {
  const items = [{ version }, { version }, { version }];
  return [200, { data: { items, me: { id: user, version: 0 } } }];
}

describe("the soak's check of a read", () => {
  it('counts an old version as stale once its purge has been confirmed', async () => {
    const ledger = new Ledger();
    ledger.change('item-0')();
    expect(await read(ledger, (user) => answer(user, 1))).toMatchObject({ staleReads: 0 });
    expect(await read(ledger, (user) => answer(user, 0))).toMatchObject({ staleReads: 1 });
  });

  it('allows an old version if the read began before the purge was confirmed', async () => {
    const ledger = new Ledger();
    const confirm = ledger.change('item-0');
    const totals = await read(ledger, (user) => {
      confirm();
      return answer(user, 0);
    });
    expect(totals).toMatchObject({ reads: 1, staleReads: 0 });
  });

  it("counts another user's account as a cross-user read", async () => {
    const totals = await read(new Ledger(), (user) => answer(`not ${user}`, 0));
    expect(totals).toMatchObject({ reads: 1, crossUserReads: 1 });
  });

  it('counts failed reads by cause, and not as reads', async () => {
    const ledger = new Ledger();
    await read(ledger, () => [503, { errors: [{ message: '', extensions: { code: 'BUSY' } }] }]);
    for (const error of [new KilledError('Killed'), new Error('Reset')]) {
      await read(ledger, () => {
        throw error;
      });
    }
    expect(ledger.totals.reads).toBe(0);
    expect(Object.fromEntries(ledger.totals.failedReads)).toEqual({
      'A running gateway answered 503: BUSY': 1,
      'A running gateway gave no answer: Reset': 1,
      Killed: 1,
    });
  });
});

describe("the soak's verdict", () => {
  const outcome = (totals: Partial<Totals>, more: Partial<Outcome> = {}): Outcome => ({
    phases: [{ title: '', totals: { ...newTotals(), reads: 100, subgraphCalls: 10, ...totals } }],
    memory: [],
    warnings: 0,
    conditions: '',
    ...more,
  });

  it('passes a clean run', () => {
    expect(objections(outcome({}))).toEqual([]);
  });

  it.each([
    ['a stale read', outcome({ staleReads: 1 })],
    ['a cross-user read', outcome({ crossUserReads: 1 })],
    ['a cache that never hits', outcome({ subgraphCalls: 300 })],
    ['a warning', outcome({}, { warnings: 1 })],
    ['growing memory', outcome({}, { memory: [{ name: '', megabytes: [], verdict: 'growing' }] })],
  ])('fails %s', (_, failed) => {
    expect(objections(failed)).toHaveLength(1);
  });
});
