// A Redis connection that fails fast, so that the gateway can go on without it.
import { isIP } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { trustWith } from '../agent.js';

/** The braces put every key in one slot of a cluster, so one connection serves and commands may name several keys. */
export const KEY_PREFIX = 'scim-groups-gateway:{shared}';
const COMMAND_TIMEOUT_MS = 1000;
const RECONNECT_MS = 200;
const FIRST_CONNECTION_MS = 3000;
/** A Redis that is full again after this long gets a new warning. */
const FULL_FOR_MS = 600_000;

export interface LinkListener {
  up?(): void;
  down?(reason: string): void;
  full?(): void;
}

export class RedisLink {
  readonly redis: Redis;
  private readonly listeners: LinkListener[] = [];
  private isUp: boolean | undefined;
  private lastFullAt = -Infinity;
  /** The node of a cluster that holds the gateway's slot. It is tried once, and then the configured address again. */
  private redirection?: { host: string; port: number };

  constructor(url: string, extraCa?: string) {
    const { protocol, hostname } = new URL(url);
    // Hosted services choose the certificate, or even the database, by this name. Node sends none unasked.
    const servername = isIP(hostname.replace(/^\[|\]$/g, '')) ? undefined : hostname;
    const redis = (this.redis = new Redis(url, {
      tls: protocol === 'rediss:' ? { servername, ...trustWith(extraCa) } : undefined,
      lazyConnect: true,
      enableOfflineQueue: false,
      autoResendUnfulfilledCommands: false,
      maxRetriesPerRequest: 0,
      commandTimeout: COMMAND_TIMEOUT_MS,
      connectTimeout: 1000,
      retryStrategy: () => RECONNECT_MS,
    }));
    const configured = { host: redis.options.host, port: redis.options.port };
    redis.on('ready', () => {
      redis.exists(`${KEY_PREFIX}:probe`).then(
        () => this.markUp(),
        (error: Error) => this.reset(error),
      );
    });
    redis.on('close', () => {
      if (!this.redirection) this.markDown('the connection closed');
      Object.assign(redis.options, this.redirection ?? configured);
      this.redirection = undefined;
    });
    redis.on('error', (error: Error) => this.markDown(error.message));
  }

  listen(listener: LinkListener): void {
    this.listeners.push(listener);
  }

  /** Resolves either way: a Redis that is away at start-up is picked up when it comes. */
  async connect(): Promise<void> {
    await this.redis.connect().catch(() => undefined);
    for (const until = Date.now() + FIRST_CONNECTION_MS; this.isUp === undefined && Date.now() < until;)
      await sleep(5);
    // Start-up holds the event loop next, and a command still under way would seem to time out.
    await this.attempt((redis) => redis.ping());
  }

  /** Undefined when Redis is away or full. Any other failure resets the connection, so that `up` follows every gap. */
  async attempt<T>(command: (redis: Redis) => Promise<T>): Promise<T | undefined> {
    if (!this.isUp) return undefined;
    try {
      return await command(this.redis);
    } catch (error) {
      const failure = error instanceof Error ? error : new Error('a command failed');
      // A full Redis still reads and deletes, so nothing that it holds goes stale.
      if (/\bOOM\b/.test(failure.message)) this.markFull();
      else if (this.isUp) this.reset(failure);
      return undefined;
    }
  }

  close(): void {
    this.listeners.length = 0;
    this.isUp = false;
    this.redis.disconnect();
  }

  private reset({ message }: Error): void {
    if (this.redis.status === 'end') return;
    const [, host, port] = /^MOVED \d+ (.*):(\d+)/.exec(message) ?? [];
    if (port) this.redirection = { host: host || (this.redis.options.host ?? ''), port: Number(port) };
    // Being sent on at the first connection is no gap.
    if (!port || this.isUp) this.markDown(message);
    this.redis.disconnect(true);
  }

  private markUp(): void {
    this.isUp = true;
    for (const listener of this.listeners) listener.up?.();
  }

  private markDown(reason: string): void {
    if (this.isUp === false) return;
    this.isUp = false;
    for (const listener of this.listeners) listener.down?.(reason);
  }

  private markFull(): void {
    if (Date.now() - this.lastFullAt > FULL_FOR_MS) for (const listener of this.listeners) listener.full?.();
    this.lastFullAt = Date.now();
  }
}
