// Random additions, ends and removals, with the gateway killed at each step of a write. MODEL_RUNS sets how many.
//
// The model keeps, for each member, the ends that they may have: one, or more after a write that never answered.
// Infinity is a permanent member. No one may be removed unasked before the earliest, or stay past the latest.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { ADD_UNTIL, ENDS, SET_END } from '../support/expiries.js';
import { serveHistory } from '../support/history.js';
import { checkModel } from '../support/model.js';
import * as op from '../support/operations.js';
import { DROP } from '../support/proxy.js';
import { MODEL_SETTINGS } from '../support/random-changes.js';
import { freshDatabaseUrl, onPostgres, onServer } from '../support/store.js';
import { asMembers, startDirectory, until } from '../support/world.js';

const RUNS = Number(process.env.MODEL_RUNS ?? 2);
const SETTINGS = {
  ...MODEL_SETTINGS,
  REQUEST_DEADLINE_SECONDS: 1.5,
  SCIM_TIMEOUT_SECONDS: 1,
  SCIM_MAX_RETRIES: 0,
};
const LENGTHS = { soon: 900, far: 3_600_000, never: Infinity };
const PROMISED_MS = 5000;

const step = fc.record({
  kind: fc.constantFrom('add', 'add', 'add', 'setEnd', 'setEnd', 'remove', 'outside', 'expire'),
  person: fc.nat(3),
  length: fc.constantFrom('soon', 'soon', 'far', 'never'),
  kill: fc.constantFrom('no', 'no', 'no', 'atRead', 'beforeWrite', 'afterWrite', 'afterReply'),
});

class Model {
  gateway;
  ends = new Map();
  /** The mutation under way: `{ kind, person, end }`. */
  asked;
  kill = 'no';
  wronglyRemoved = [];

  constructor(directory, databaseUrl, tally) {
    Object.assign(this, { directory, databaseUrl, tally, people: directory.addUsers(4) });
    this.id = directory.addGroup('Team', [this.people[0]]);
    this.ends.set(this.people[0], [Infinity]);
    directory.proxy.heal();
    directory.proxy.on(/\/Groups\//, (call, forward) => this.onCall(call, forward));
  }

  async onCall({ method, headers }, forward) {
    if (method === 'GET') {
      const isOfWrite = this.asked && !Object.values(headers).some((value) => value.includes('mirror'));
      return isOfWrite && (await this.killAt('atRead')) ? DROP : forward();
    }
    const { asked } = this;
    if (await this.killAt('beforeWrite')) return DROP;
    const reply = await forward();
    const members = this.directory.memberIds(this.id);
    for (const id of members) if (!this.ends.has(id)) this.ends.set(id, [asked.end]);
    for (const [id, ends] of this.ends) {
      if (members.includes(id)) continue;
      this.ends.delete(id);
      if (asked?.kind === 'remove' && asked.person === id) continue;
      this.tally.expired++;
      if (Math.min(...ends) > Date.now()) this.wronglyRemoved.push({ id, ends });
    }
    return (await this.killAt('afterWrite')) ? DROP : reply;
  }

  async killAt(point) {
    const { gateway } = this;
    if (this.kill !== point || !gateway) return false;
    [this.kill, this.gateway] = ['no', undefined];
    this.tally[this.asked ? point : 'inExpiry']++;
    await (this.dying = gateway.end('SIGKILL'));
    return true;
  }

  async running() {
    if (this.gateway) return this.gateway;
    if (await this.dying?.then(() => onPostgres)) await onServer(this.databaseUrl, 'delete from leases');
    this.gateway = await serveHistory(this.directory, { ...SETTINGS, DATABASE_URL: this.databaseUrl });
    await this.gateway.caughtUp();
    return this.gateway;
  }

  async mutate({ kind, person, length, kill }) {
    const gateway = await this.running();
    const end = Date.now() + LENGTHS[length];
    const before = this.ends.get(person);
    const moved = (old) =>
      kind === 'setEnd' || (kind === 'add' && old < Infinity && end < Infinity) ? end : old;
    const [mayHave, willHave] = [before?.concat(before.map(moved)), before?.map(moved)];
    if (before) this.ends.set(person, mayHave);
    [this.asked, this.kill] = [{ kind, person, end }, kill];
    const variables = {
      id: this.id,
      members: asMembers([person]),
      expiresAt: end < Infinity ? new Date(end) : null,
    };
    const mutation = { add: ADD_UNTIL, setEnd: SET_END, remove: op.REMOVE }[kind];
    const reply = await gateway.post(mutation, variables).catch(() => undefined);
    const { userErrors } = Object.values(reply?.data ?? {})[0] ?? {};
    // Unless they have left since, and perhaps come back.
    if (userErrors && before && this.ends.get(person) === mayHave)
      this.ends.set(person, userErrors.length === 0 ? willHave : before);
    await this.killAt('afterReply');
    [this.asked, this.kill] = [undefined, 'no'];
  }

  /** Kills the job in the middle of a removal. */
  async expire({ person, kill }) {
    await this.mutate({ kind: 'add', person, length: 'far', kill: 'no' });
    await this.mutate({ kind: 'setEnd', person, length: 'soon', kill: 'no' });
    if (Math.max(...(this.ends.get(person) ?? [Infinity])) > Date.now() + LENGTHS.soon) return;
    this.kill = kill === 'no' ? 'beforeWrite' : 'afterWrite';
    await until(() => !this.gateway || !this.ends.has(person));
    this.kill = 'no';
  }

  /** The person leaves, if they are there, and once the gateway has seen that they come back for good. */
  async outside({ person }) {
    const gateway = await this.running();
    const { store } = this.directory;
    const group = store.groups.get(this.id);
    this.ends.delete(person);
    if (group.members.delete(person)) store.touch(group);
    await until(async () => (await gateway.one(ENDS, { memberId: person })).nodes.length === 0);
    group.members.set(person, 'user');
    store.touch(group);
    this.ends.set(person, [Infinity]);
    this.tally.outside++;
  }

  async check() {
    const gateway = await this.running();
    await sleep(LENGTHS.soon);
    const overdue = () => [...this.ends].filter(([, ends]) => Math.max(...ends) < Date.now());
    for (const deadline = Date.now() + PROMISED_MS; overdue().length > 0 && Date.now() < deadline;)
      await sleep(50);
    expect([overdue(), this.wronglyRemoved]).toEqual([[], []]);
    const { nodes } = await gateway.one(ENDS);
    const stored = new Map(nodes.map(({ member, expiresAt }) => [member.id, Date.parse(expiresAt)]));
    for (const [id, ends] of this.ends) expect(ends).toContain(stored.get(id) ?? Infinity);
    await gateway.end('SIGKILL');
  }
}

test(
  `no one stays past their end and no permanent member is removed, in ${RUNS} sequences`,
  async () => {
    const directory = await startDirectory();
    const counted = ['expired', 'outside', 'atRead', 'beforeWrite', 'afterWrite', 'afterReply', 'inExpiry'];
    const tally = Object.fromEntries(counted.map((name) => [name, 0]));

    async function run(steps) {
      const model = new Model(directory, await freshDatabaseUrl(), tally);
      for (const each of steps) {
        const named = { ...each, person: model.people[each.person] };
        await (['outside', 'expire'].includes(each.kind) ? model[each.kind](named) : model.mutate(named));
      }
      await model.check();
      directory.removeGroup(model.id);
    }

    await checkModel(fc.noBias(fc.array(step, { minLength: 16, maxLength: 20 })), run, { runs: RUNS, tally });
  },
  60_000 + RUNS * 60_000,
);

test('an addition that was killed once it had landed ends, and one that was killed before does not', async () => {
  const model = new Model(await startDirectory(), await freshDatabaseUrl(), {});
  const [, bo, cy] = model.people;
  await model.mutate({ kind: 'add', person: bo, length: 'soon', kill: 'afterWrite' });
  await model.mutate({ kind: 'add', person: cy, length: 'soon', kill: 'beforeWrite' });
  await model.mutate({ kind: 'add', person: cy, length: 'never', kill: 'no' });
  await model.check();
  expect([...model.ends.keys()]).toEqual([model.people[0], cy]);
}, 60_000);
