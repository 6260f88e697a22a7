// A Redis connection that fails fast, so that the gateway can go on without it.
import { Redis } from 'ioredis';

export const KEY_PREFIX = 'scim-groups-gateway';
const COMMAND_TIMEOUT_MS = 500;
const RECONNECT_MS = 200;

export interface LinkListener {
  up(): void;
  down(reason: string): void;
}

export class RedisLink {
  readonly redis: Redis;
  private readonly listeners: LinkListener[] = [];
  private isUp: boolean | undefined;

  constructor(url: string) {
    this.redis = new Redis(url, {
      lazyConnect: true,
      enableOfflineQueue: false,
      autoResendUnfulfilledCommands: false,
      maxRetriesPerRequest: 0,
      commandTimeout: COMMAND_TIMEOUT_MS,
      connectTimeout: 1000,
      retryStrategy: () => RECONNECT_MS,
    });
    this.redis.on('ready', () => {
      this.isUp = true;
      for (const listener of this.listeners) listener.up();
    });
    this.redis.on('close', () => this.markDown('the connection closed'));
    this.redis.on('error', (error: Error) => this.markDown(error.message));
  }

  listen(listener: LinkListener): void {
    this.listeners.push(listener);
  }

  /** Resolves either way: a Redis that is away at start-up is picked up when it comes. */
  async connect(): Promise<void> {
    await this.redis.connect().catch(() => undefined);
  }

  /** Undefined when Redis is away. A failed command resets the connection, so that `up` follows every gap. */
  async attempt<T>(command: (redis: Redis) => Promise<T>): Promise<T | undefined> {
    if (!this.isUp) return undefined;
    try {
      return await command(this.redis);
    } catch (error) {
      if (this.isUp) {
        this.markDown(error instanceof Error ? error.message : 'a command failed');
        this.redis.disconnect(true);
      }
      return undefined;
    }
  }

  close(): void {
    this.isUp = false;
    this.redis.disconnect();
  }

  private markDown(reason: string): void {
    if (this.isUp === false) return;
    this.isUp = false;
    for (const listener of this.listeners) listener.down(reason);
  }
}
