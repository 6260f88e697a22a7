// The one way in for every mutation: it is authorized, run, and put on record before anyone hears the answer.
import type { Caller } from '../model/caller.js';
import type { Ending } from '../model/ledger.js';
import type { Usage } from '../model/usage.js';
import { authorize, type MemberGuard } from './access/permissions.js';
import { AuditRecord, endingIn, type AuditLog } from './audit/record.js';
import type { Directory } from './directory.js';
import { endingOf, type DeleteOutcome, type GroupOutcome } from './outcome.js';

export type Outcome = GroupOutcome | DeleteOutcome;

export interface Mutation<Result extends Outcome | Outcome[]> {
  name: string;
  /** As the caller gave them, one for each result. Null for a group that is yet to be created. */
  groupIds: (string | null)[];
  isDryRun?: boolean;
  run(directory: Directory, guard: MemberGuard | undefined): Promise<Result>;
}

export interface MutationScope {
  caller: Caller;
  requestId: string;
  usage: Usage;
  audit?: AuditLog;
  /** Throws when this request may write nothing at all. */
  open(): Directory;
}

export async function mutate<Result extends Outcome | Outcome[]>(
  scope: MutationScope,
  mutation: Mutation<Result>,
): Promise<Result> {
  const { caller, requestId, usage } = scope;
  const audit = mutation.isDryRun ? undefined : scope.audit;
  await audit?.assertWritable();
  const context = { requestId, actor: caller.actor, action: mutation.name, usage };
  const recordFor = (directory?: Directory): AuditRecord =>
    new AuditRecord(
      audit,
      context,
      mutation.groupIds.map((id) => idOf(directory, id)),
      mutation.isDryRun ? undefined : directory?.claims,
    );
  let record: AuditRecord | undefined;
  let endings: Ending[] = [];
  try {
    const directory = scope.open();
    record = recordFor(directory);
    directory.beginMutation(record.ledger);
    const guard = authorize(directory, caller, mutation.name);
    const result = await directory.ownWrites.places.during(record.ledger, () =>
      mutation.run(directory, guard),
    );
    endings = ([result].flat() as Outcome[]).map(endingOf);
    return result;
  } catch (error) {
    endings = mutation.groupIds.map(() => endingIn(error));
    throw error;
  } finally {
    const entries = await (record ?? recordFor()).close(endings);
    usage.writes.push(...entries.map(({ outcome, errorCodes }) => ({ outcome, errorCodes })));
  }
}

/** As the directory knows it, so that one search of the record finds every line about a group. */
function idOf(directory: Directory | undefined, pasted: string | null): string | null {
  try {
    return pasted === null ? null : (directory?.id(pasted) ?? pasted);
  } catch {
    return pasted;
  }
}
