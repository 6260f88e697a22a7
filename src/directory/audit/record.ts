// The audit record of one group. Operators keep these lines, so their form is a promise: docs/security.md.
import type { Actor } from '../../model/caller.js';
import type { Effect } from './effect.js';

export interface AuditEntry {
  /** Null for a group that was not created, or not known to be. */
  groupId: string | null;
  outcome: 'applied' | 'partial' | 'refused' | 'unknown';
  added?: string[];
  removed?: string[];
  pending?: string[];
  lost?: string[];
  effect?: Effect;
  errorCodes: string[];
}

export interface AuditContext {
  requestId: string;
  actor: Actor;
  action: string;
  trackingIds: string[];
}

export interface AuditLog {
  /** Throws unless lines can be written. */
  assertWritable(): Promise<void>;
  /** Resolves once they are written, or are kept to be. */
  write(lines: string[]): Promise<void>;
}

const MAX_ID_LENGTH = 256;

export function auditLine(
  { requestId, actor, action, trackingIds }: AuditContext,
  entry: AuditEntry,
): string {
  const { groupId, outcome, effect, errorCodes } = entry;
  // A rewrite may go by one PUT and then member by member. Only the comparison covers both.
  const compared = outcome === 'applied' && !effect?.isIncomplete ? effect : undefined;
  const record = {
    type: 'audit',
    time: new Date().toISOString(),
    requestId,
    actor,
    action,
    groupId: groupId?.slice(0, MAX_ID_LENGTH) ?? null,
    outcome,
    added: compared?.added ?? entry.added ?? effect?.added ?? [],
    removed: compared?.removed ?? entry.removed ?? effect?.removed ?? [],
    pending: entry.pending ?? [],
    lost: entry.lost ?? [],
    fields: effect?.fields ?? [],
    owners: effect?.owners,
    roles: effect?.roles,
    delegates: effect?.delegates,
    incomplete: effect?.isIncomplete || undefined,
    errorCodes,
    trackingIds,
  };
  // JSON leaves these as they are, and some readers take them for the end of a line.
  return JSON.stringify(record).replace(
    /[\x7f-\x9f\u2028\u2029]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
