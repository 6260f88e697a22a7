// Puts a group back as history knew it. One that has been deleted is made anew, in restore-deleted.ts.
import { DirectoryError, invalidResponse, noSuchGroup, nullIfNotFound } from '../../model/errors.js';
import { bareGroup } from '../../model/resources.js';
import type { GroupEditor } from '../../model/source.js';
import type { StoreView } from '../../model/store.js';
import type { Directory } from '../directory.js';
import { endingOf, itemErrors, refused, reportingErrors } from '../outcome.js';
import { InputCheck, type Maybe } from './input-check.js';
import { checkMaxRemovals, refusedForRemovals } from './membership.js';
import { Revival } from './restore-deleted.js';
import { withoutLateLeavers } from './restore-leavers.js';
import {
  assertNotProvisioned,
  badTime,
  contentsAt,
  livingGroups,
  planRestore,
  preview,
  readWhole,
  type RestoreOutcome,
} from './restore-plan.js';
import { Lines, type Memory } from './restore-ties.js';
import { carryOut } from './restore-write.js';

interface RestoreArguments {
  id: string;
  at?: Maybe<string>;
  dryRun?: Maybe<boolean>;
  maxRemovals?: Maybe<number>;
}

interface Request {
  id: string;
  at?: number;
  isDryRun: boolean;
  maxRemovals?: Maybe<number>;
}

export function restoreGroup(directory: Directory, input: RestoreArguments): Promise<RestoreOutcome> {
  return reportingErrors(['id'], async () => {
    const store = await directory.store();
    const check = new InputCheck(directory);
    const id = check.id(input.id, ['id']);
    const at = input.at == null ? undefined : Date.parse(input.at);
    if (at !== undefined && !(at <= Date.now())) check.refuse(['at'], '`at` must not be in the future.');
    checkMaxRemovals(check, input.maxRemovals);
    check.assertClean();

    const request = { id, at, isDryRun: input.dryRun ?? false, maxRemovals: input.maxRemovals };
    return withoutLateLeavers(directory, store.leavers, id, () => takeTurn(directory, store, request));
  });
}

async function takeTurn(directory: Directory, store: StoreView, request: Request): Promise<RestoreOutcome> {
  let outcome: RestoreOutcome | undefined;
  try {
    return await directory.writer.editGroup(request.id, async (editor) => {
      const memory = { ...store, past: await store.past() };
      return (outcome = await restoreInTurn(directory, memory, editor, request));
    });
  } catch (error) {
    // What is in doubt is told beside what is known: a turn that was lost does not undo what was written in it.
    if (!(error instanceof DirectoryError) || (!outcome && error.code !== 'OUTCOME_UNKNOWN')) throw error;
    const known = outcome ?? refused([]);
    return { ...known, userErrors: [...known.userErrors, ...itemErrors(error)] };
  }
}

async function restoreInTurn(
  directory: Directory,
  memory: Memory,
  editor: GroupEditor,
  { id, at, isDryRun, maxRemovals }: Request,
): Promise<RestoreOutcome> {
  const { past, restorations } = memory;
  const known = (await past.groups([id])).get(id);
  // One 404 may be a stray, and a twin would come of believing it.
  const isGone = async (): Promise<boolean> => (await livingGroups(directory, [id])).size === 0;
  const isGoneAsKnown = known?.deletedAt !== undefined && (await isGone());
  const snapshot = isGoneAsKnown ? null : await readWhole(directory, editor).catch(nullIfNotFound);
  if (!snapshot) {
    if (!isGoneAsKnown && !(await isGone())) throw invalidResponse('both shows this group and denies it');
    if (!known) throw noSuchGroup();
    // No read can give its audit line a name.
    directory.ledger.of(id).saw({ ...bareGroup(id), displayName: known.state.displayName });
    const outcome = await new Revival(directory, memory, known, at, isDryRun).run();
    // Whoever was lost is in the line of the group that lost them.
    directory.ledger.of(id).ending = endingOf({ ...outcome, lost: [] });
    return outcome;
  }

  const { group } = snapshot;
  assertNotProvisioned(group);
  if (at === undefined)
    throw badTime('The directory still shows this group, so `at` must say how far to go back.');
  const record = known ?? (await past.groups([group.id])).get(group.id);
  if (!record) throw badTime('The history does not know this group yet.');
  const lines = new Lines(await restorations.all());
  const had = await contentsAt(memory, await lines.recordAt(past, record, at), at);
  const plan = await planRestore(directory, had, snapshot, lines.standIn);
  const account = directory.ledger.of(id);
  account.plan(plan.changes);
  const refusal = refusedForRemovals(plan.changes, maxRemovals);
  if (refusal) return { ...refusal, skipped: plan.skipped };
  return isDryRun ? preview(plan, group) : carryOut(editor, account, group, plan);
}
