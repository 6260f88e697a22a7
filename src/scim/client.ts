// What all requests to one directory have in common.
import { LRUCache } from 'lru-cache';
import type { Group, ResourceKind } from '../model/resources.js';
import type { Observer } from '../transport/observer.js';
import type { Capabilities, Profile } from './profile.js';
import type { ReadCache } from '../transport/read-cache.js';
import type { CallRunner } from '../transport/calls.js';
import { SharedReads } from '../transport/shared-reads.js';

export interface ScimClientOptions {
  profile: Profile;
  baseUrl: string;
  overrides: Partial<Capabilities>;
  runner: CallRunner;
  cache: ReadCache;
  observer: Observer;
  shareReads: boolean;
  deadlineMs: number;
  maxReads: number;
}

/** What was found out about the directory. It is kept per credential, so no caller can mislead another. */
export interface Lessons {
  ownOrgId?: string;
  discovered?: { capabilities: Partial<Capabilities>; until: number };
  cannotBatch?: Partial<Record<ResourceKind, boolean>>;
  understandsOr?: Partial<Record<ResourceKind, boolean>>;
  dottedExtensionPaths?: boolean;
  hasNoBulk?: boolean;
}

export interface ScimClient extends ScimClientOptions {
  sharedReads: SharedReads;
  /** By group id: what the reply to the last write showed. */
  recentWrites: LRUCache<string, { meta: Group['meta']; requestId: string }>;
  lessonsFor(credentialKey: string): Lessons;
}

/** Long enough to save the calls, short enough to notice a directory that was mended. */
const LESSON_TTL_MS = 3_600_000;

export function createScimClient(options: ScimClientOptions): ScimClient {
  const lessons = new LRUCache<string, Lessons>({ max: 10_000, ttl: LESSON_TTL_MS, memoMethod: () => ({}) });
  return {
    ...options,
    sharedReads: new SharedReads(),
    recentWrites: new LRUCache({ max: 10_000 }),
    lessonsFor: (key) => lessons.memo(key),
  };
}
