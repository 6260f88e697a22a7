import { invalidResponse } from '../../model/errors.js';
import type { Resource, ResourceKind } from '../../model/resources.js';
import type { Query } from '../paths.js';
import type { ScimSession } from '../session.js';

/** Groups or users, in one degree of detail. */
export interface Collection<T extends Resource> {
  session: ScimSession;
  kind: ResourceKind;
  /** Parameters that choose the detail. */
  query: Query;
  maxPageSize?: number;
  readListed(json: unknown): T;
  /** Sees the items of one reply together, and may put doubts on them. */
  reviewReply?(items: T[]): T[];
  /** Null when there is no such resource. */
  get(id: string): Promise<T | null>;
  /** A search gives less to transfer, or more detail, than `get`, so it is used even for one id. */
  prefersSearch: boolean;
  /** The same resources with nothing left out. */
  plain(): Collection<T>;
}

export function assertIsResource<T extends Resource>(resource: T, id: string): T {
  if (resource.id.toLowerCase() === id.toLowerCase()) return resource;
  throw invalidResponse('answered with another resource than the one asked for');
}

/** Records which attributes each way of reading has shown. Where it shows one, its absence means "no value". */
export function noteAttributes(session: ScimSession, kind: ResourceKind, resources: Resource[]): void {
  if (session.profile.isTrusted) return;
  const { shown } = session.facts.list(kind);
  for (const { id, raw, readVia } of resources) {
    for (const [name, value] of Object.entries(raw)) {
      if (readVia && hasValue(value)) shown[readVia].set(name.toLowerCase(), id);
    }
  }
}

function hasValue(value: unknown): boolean {
  return typeof value === 'object' && value !== null ? Object.values(value).some(hasValue) : value != null;
}
