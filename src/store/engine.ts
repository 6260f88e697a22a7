// What open.ts needs of SQLite and of PostgreSQL.
import type { DatabaseConnection, Dialect, Driver } from 'kysely';
import type { Queries } from './database.js';

export type Access = 'read' | 'write';

/** A `command` runs beside the server, so it makes, migrates and locks nothing. */
export type Role = 'server' | 'command';

/** A marker file: while it is whole, the database has every journal entry. Breaking it works on a full disk. */
export interface Seal {
  isWhole(): boolean;
  break(): void;
  mend(): void;
}

export interface Engine {
  readonly name: 'sqlite' | 'postgres';
  readonly seal?: Seal;
  /** For `write`, it is asked for one transaction at a time. */
  dialect(access: Access): Dialect;
  tableNames(queries: Queries): Promise<string[]>;
  /** Readies a database that is known to be empty or ours. */
  claim(queries: Queries): Promise<void>;
  close(): Promise<void>;
}

/** The gateway must not start on this database. The message is for the operator, and holds no password. */
export class StoreRefused extends Error {
  override readonly name = 'StoreRefused';
}

const TROUBLES = {
  full: 'its disk is full',
  unwritable: 'it cannot be written to, perhaps because its disk is full',
  damaged: 'it is damaged',
  busy: 'it is busy or locked by another process',
  unreachable: 'it cannot be reached',
  refused: "it is not one that this gateway can use, for a reason that is in the gateway's log",
  closed: 'the gateway is stopping',
};

export type Trouble = keyof typeof TROUBLES;

/** The engine failed, and not the statement. `detail` is for the log. */
export class EngineFailure extends Error {
  override readonly name = 'EngineFailure';

  constructor(
    readonly trouble: Trouble,
    readonly detail = '',
  ) {
    super(TROUBLES[trouble]);
  }
}

/** For an error that `Database` threw. */
export function troubleOf(error: unknown): Trouble | undefined {
  return error instanceof Error && error.cause instanceof EngineFailure ? error.cause.trouble : undefined;
}

export interface Session extends DatabaseConnection {
  begin(): Promise<void>;
  commit(): Promise<void>;
  /** Never throws, which would hide the reason for it. */
  rollBack(): Promise<void>;
  release(): void;
}

export function driverOf(connect: () => Promise<Session>): Driver {
  return {
    init: () => Promise.resolve(),
    acquireConnection: connect,
    beginTransaction: (session: Session) => session.begin(),
    commitTransaction: (session: Session) => session.commit(),
    rollbackTransaction: (session: Session) => session.rollBack(),
    releaseConnection: (session: Session) => Promise.resolve(session.release()),
    destroy: () => Promise.resolve(),
  };
}

export function cannotStream(): never {
  throw new Error('The store does not stream rows. Read them in pages.');
}

/** Callers go one at a time, in order. Each is given the function that ends its turn. */
export function createTurns(): () => Promise<() => void> {
  let last = Promise.resolve();
  return () =>
    new Promise((giveTurn) => {
      last = last.then(() => new Promise<void>((endTurn) => giveTurn(endTurn)));
    });
}
