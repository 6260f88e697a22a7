// One request's access to the directory: its credential, organization, deadline and budget of reads.
import type { Lessons, ScimClient } from './client.js';
import { asDirectoryError, DirectoryError, hasCode, invalidResponse } from '../model/errors.js';
import { normalizeId, orgIdInToken } from './ids.js';
import { textAt, valueAt, type JsonObject } from '../model/json.js';
import type { Usage } from '../transport/observer.js';
import type { Capabilities, Profile } from './profile.js';
import { deadlinePassed, type Call, type WritePolicy } from '../transport/calls.js';
import { fingerprint, tokenOf, type Credential } from '../transport/credentials.js';
import { readReply } from '../transport/failures.js';
import type { HttpReply, HttpRequest } from '../transport/http.js';
import { WEBEX_USER } from '../model/urns.js';

export interface SessionOptions {
  credential: Credential;
  /** The token's own organization when left out. */
  orgId?: string;
  requestId: string;
  usage: Usage;
}

export interface Write extends WritePolicy {
  method: Exclude<HttpRequest['method'], 'GET'>;
  path: string;
  body?: unknown;
  ifMatch?: string;
}

/** One path must always be read the same way, because callers share the result. */
export type Reader<T> = (body: JsonObject, reply: HttpReply) => T;

export class ScimSession {
  readonly profile: Profile;
  /** Called whenever the last read in flight ends. */
  onIdle?: () => void;
  /** Kept here by `capabilitiesOf`. */
  capabilities?: Promise<Capabilities>;
  readsInFlight = 0;
  readsEnded = 0;

  private readonly deadline: number;
  private readonly interrupters = new Set<(reason: DirectoryError) => void>();
  private deadlineTimer?: NodeJS.Timeout;
  private orgIdLookUp?: Promise<string>;
  private reads = 0;
  private callerLeft = false;
  private phase: 'reading' | 'planning' | 'writing' = 'reading';

  constructor(
    readonly client: ScimClient,
    private readonly options: SessionOptions,
  ) {
    this.profile = client.profile;
    this.deadline = Date.now() + client.deadlineMs;
  }

  get lessons(): Lessons {
    return this.client.lessonsFor(this.options.credential.key);
  }

  get requestId(): string {
    return this.options.requestId;
  }

  get readsLeft(): number {
    return this.client.maxReads - this.reads;
  }

  /** For reads that a mutation's input calls for: the limits on input already bound those. */
  allowReads(count: number): void {
    this.reads -= count;
  }

  /** From here on no read is cached or shared. A mutation is not started for a caller who has left. */
  beginMutation(): void {
    this.phase = 'planning';
  }

  /** Cancels the reads, unless a mutation has begun to write: that one runs to its end. */
  abandon(): void {
    this.callerLeft = true;
    if (this.phase !== 'writing') this.interrupt(callerLeft);
  }

  async orgId(): Promise<string | undefined> {
    if (!this.profile.hasOrganizations) return undefined;
    return this.options.orgId ?? (this.orgIdLookUp ??= this.findOwnOrgId());
  }

  async token(): Promise<string> {
    return tokenOf(await this.options.credential.authorization());
  }

  /** A `fresh` read is neither cached nor shared. */
  async read<T>(path: string, reader: Reader<T>, fresh = false): Promise<T> {
    this.readsInFlight++;
    try {
      const root = await this.root();
      const reusable = !fresh && this.phase === 'reading';
      const generation = reusable ? await this.client.cache.generation(root) : undefined;
      return await this.readUrl(root + path, reader, generation);
    } finally {
      this.readsEnded++;
      if (--this.readsInFlight === 0) this.onIdle?.();
    }
  }

  async write({ method, path, body, ifMatch, ...policy }: Write): Promise<HttpReply> {
    const root = await this.root();
    this.assertWanted();
    this.phase = 'writing';
    const call = this.newCall(method, root + path);
    call.write = policy;
    if (ifMatch !== undefined) call.headers['if-match'] = ifMatch;
    if (body !== undefined) {
      call.headers['content-type'] = this.profile.contentType;
      call.body = JSON.stringify(body);
    }
    // Before as well as after, in case this process dies in between.
    await this.client.cache.invalidate(root);
    try {
      return await this.client.runner.run(call);
    } finally {
      await this.client.cache.invalidate(root);
    }
  }

  private async root(): Promise<string> {
    const orgId = await this.orgId();
    return orgId === undefined
      ? this.client.baseUrl
      : `${this.client.baseUrl}/${encodeURIComponent(orgId)}/v2`;
  }

  private async findOwnOrgId(): Promise<string> {
    const { lessons } = this;
    lessons.ownOrgId ??= orgIdInToken(await this.token());
    // No write changes whose token this is, so one generation does for ever.
    lessons.ownOrgId ??= await this.readUrl(`${this.client.baseUrl}/v2/Users/me`, readOwnOrgId, 'me').catch(
      (error: unknown) => {
        if (!hasCode(error, 'NOT_FOUND', 'FORBIDDEN', 'BAD_USER_INPUT')) throw error;
        const message =
          'The organization cannot be told from this token. Send X-Org-Id, or set WEBEX_ORG_ID.';
        const { code, details } = asDirectoryError(error);
        throw new DirectoryError(code === 'FORBIDDEN' ? code : 'UNAUTHENTICATED', message, details);
      },
    );
    return normalizeId(lessons.ownOrgId, this.profile);
  }

  private readUrl<T>(url: string, reader: Reader<T>, generation: string | undefined): Promise<T> {
    const { sharedReads, shareReads, observer, maxReads } = this.client;
    this.assertWanted();
    if (++this.reads > maxReads) throw tooManyReads(maxReads);
    const key = generation === undefined ? undefined : `${this.options.credential.key} ${generation} ${url}`;
    const read = sharedReads.join(shareReads ? key : undefined, this.newCall('GET', url), (call) =>
      this.fetch(call, reader, key),
    );
    if (read.shared) observer.read('shared');

    return new Promise<T>((resolve, reject) => {
      const interrupter = (reason: DirectoryError): void => {
        read.leave();
        reject(reason);
      };
      this.interrupters.add(interrupter);
      this.deadlineTimer ??= setTimeout(() => this.interrupt(deadlinePassed), this.deadline - Date.now());
      void read.result.then(resolve, reject).then(() => {
        this.interrupters.delete(interrupter);
        if (this.interrupters.size === 0) this.stopTimer();
      });
    });
  }

  private async fetch<T>(call: Call, reader: Reader<T>, key: string | undefined): Promise<T> {
    const { cache, runner, observer } = this.client;
    const entry =
      cache.entries && key !== undefined ? { store: cache.entries, key: fingerprint(key) } : undefined;
    const cached = entry && (await entry.store.get(entry.key));
    observer.read(cached ? 'cache' : 'directory');
    if (cached) return readReply(fromCacheEntry(cached), reader);

    const reply = await runner.run(call);
    const result = readReply(reply, reader);
    if (entry) await entry.store.set(entry.key, toCacheEntry(reply));
    // Settled promises outlive the request by a while, and would keep megabytes of text with them.
    reply.body = '';
    return result;
  }

  private newCall(method: Call['method'], url: string): Call {
    const { credential, requestId, usage } = this.options;
    return {
      method,
      url,
      headers: { 'x-request-id': requestId },
      credential,
      usage,
      deadline: this.deadline,
    };
  }

  private assertWanted(): void {
    if (this.callerLeft && this.phase !== 'writing') throw callerLeft();
    if (Date.now() >= this.deadline) throw deadlinePassed();
  }

  private interrupt(reason: () => DirectoryError): void {
    for (const interrupter of this.interrupters) interrupter(reason());
    this.interrupters.clear();
    this.stopTimer();
  }

  private stopTimer(): void {
    clearTimeout(this.deadlineTimer);
    this.deadlineTimer = undefined;
  }
}

export function tooManyReads(maxReads: number): DirectoryError {
  const message = `The request needs more than ${maxReads} directory reads (MAX_DIRECTORY_READS). Ask for less at a time.`;
  return new DirectoryError('LIMIT_EXCEEDED', message);
}

function callerLeft(): DirectoryError {
  return new DirectoryError('UPSTREAM_UNAVAILABLE', 'The caller disconnected, so the call was cancelled.');
}

function readOwnOrgId(me: JsonObject): string {
  const orgId =
    textAt(valueAt(valueAt(me, WEBEX_USER), 'meta'), 'organizationId') ??
    textAt(valueAt(me, 'meta'), 'organizationId');
  if (!orgId) throw invalidResponse('did not name the organization of this token; send X-Org-Id');
  return orgId;
}

function toCacheEntry({ headers, body }: HttpReply): string {
  return `${headers.etag ?? ''}\n${body}`;
}

function fromCacheEntry(entry: string): HttpReply {
  const etagEnd = entry.indexOf('\n');
  return {
    status: 200,
    headers: { etag: entry.slice(0, etagEnd) || undefined },
    body: entry.slice(etagEnd + 1),
  };
}
