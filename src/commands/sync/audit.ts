// Puts `sync --apply` on record, in the same form as the API's mutations.
import { auditLine, type AuditEntry, type AuditLog } from '../../directory/audit/record.js';
import type { Job } from '../job.js';
import type { GroupResult } from './apply.js';
import type { GroupPlan } from './plan.js';

/** A group that needs no change is not touched, and gets no line. */
export async function record(
  audit: AuditLog | undefined,
  job: Job,
  { group, add, remove }: GroupPlan,
  result: GroupResult,
): Promise<void> {
  if (add.length + remove.length === 0) return;
  const { requestId, actor, usage } = job;
  const { failure, ...ids } = result;
  const entry: AuditEntry = {
    groupId: group.id,
    outcome: outcomeOf(result),
    ...ids,
    errorCodes: failure ? [failure.code] : [],
  };
  await audit?.write([
    auditLine(
      { requestId, actor, action: 'syncGroupMembers', trackingIds: usage.writeTrackingIds.splice(0) },
      entry,
    ),
  ]);
}

function outcomeOf({ added, removed, lost, failure }: GroupResult): AuditEntry['outcome'] {
  if (!failure) return 'applied';
  if (added.length + removed.length + lost.length > 0) return 'partial';
  return failure.code === 'OUTCOME_UNKNOWN' ? 'unknown' : 'refused';
}
