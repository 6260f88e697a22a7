// The one temporary group that `check --write` works on.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Snapshot } from '../../model/source.js';
import { LiveSource } from '../../scim/source.js';
import { compare } from '../../model/filter.js';
import type { GroupChange } from '../../scim/writes/changes.js';
import { resourcePath } from '../../scim/paths.js';
import { groupCollection } from '../../scim/reads/groups.js';
import { START } from '../../model/pages.js';
import { search } from '../../scim/reads/search/search.js';
import type { ScimSession } from '../../scim/session.js';
import { patchBody, patchOperations, type PatchStyle } from '../../scim/writes/bodies.js';
import { SAFE_TO_REPEAT } from '../../scim/writes/send.js';

const LOOKS_WHILE_LAGGING = 5;
const PAUSE_BETWEEN_LOOKS_MS = 1000;

export function trialName(): string {
  return `scim-groups-gateway check ${randomUUID().slice(0, 8)} (temporary, safe to delete)`;
}

/** Where reads lag writes, one look that disagrees proves nothing. */
export async function eventually<T>(session: ScimSession, look: () => Promise<T>): Promise<T> {
  let seen = await look();
  for (let looks = 1; !seen && session.profile.isTrusted && looks < LOOKS_WHILE_LAGGING; looks++) {
    await sleep(PAUSE_BETWEEN_LOOKS_MS);
    seen = await look();
  }
  return seen;
}

export async function findByName(session: ScimSession, name: string): Promise<string | undefined> {
  const filter = (await session.capabilities()).filter ? compare('displayName', 'eq', name) : true;
  const { nodes } = await search(await groupCollection(session, false), {
    filter,
    from: START,
    first: Infinity,
  });
  return nodes.find(({ displayName }) => displayName === name)?.id;
}

export class TrialGroup {
  constructor(
    readonly session: ScimSession,
    readonly id: string,
    readonly name: string,
  ) {}

  snapshot(): Promise<Snapshot> {
    return new LiveSource(this.session).editGroup(this.id, (editor) => editor.readWithMembers());
  }

  shows(expected: (snapshot: Snapshot) => boolean): Promise<boolean> {
    return eventually(this.session, async () => expected(await this.snapshot()));
  }

  /** As the gateway would send it. */
  async change(change: GroupChange): Promise<void> {
    const { failure } = await new LiveSource(this.session).editGroup(this.id, (editor) =>
      change.kind === 'set'
        ? editor.setFields(change.fields)
        : editor.changeMembers({ add: change.kind === 'addMembers' ? change.members : [], remove: [] }),
    );
    if (failure) throw failure;
  }

  /** In one chosen form, with no fallback. */
  async patch(change: GroupChange, form: Partial<PatchStyle>, ifMatch?: string): Promise<void> {
    const { profile } = this.session;
    const operations = patchOperations(change, {
      profile,
      memberRemoval: 'filter',
      extensionSeparator: ':',
      ...form,
    });
    const path = resourcePath('Groups', this.id);
    await this.session.write({
      method: 'PATCH',
      path,
      body: patchBody(operations),
      ifMatch,
      ...SAFE_TO_REPEAT,
    });
  }
}
