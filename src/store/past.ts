// The queries that read the history. A page costs the same however much is stored: each query seeks to its
// cursor in an index that has the list's order, and stops when the page is full.
import { sql, type Selectable, type SelectQueryBuilder, type SqlBool } from 'kysely';
import type { Actor } from '../model/caller.js';
import type {
  DeletedGroup,
  DeletedGroupsRequest,
  EventsRequest,
  FieldChange,
  GroupEvent,
  GroupRecord,
  GroupState,
  Past,
  PastMembersRequest,
} from '../model/history.js';
import { chunked } from '../model/lists.js';
import { pageOfFirst } from '../model/pages.js';
import { memberKey, type Member, type MemberType } from '../model/resources.js';
import { ROWS_PER_STATEMENT, storable, type Database, type Queries } from './database.js';
import type { Tables } from './tables.js';

const DAY_MS = 86_400_000;
/** Each of them may add a whole page to what the statement sorts. */
const GROUPS_PER_MERGE = 20;

type Memberships = SelectQueryBuilder<Tables, 'memberships', object>;
type MemberPlace = Pick<Member, 'id' | 'type'>;
type MembersWanted = Omit<PastMembersRequest, 'counts'>;

export function createPast(db: Database, historyDays: number): Past {
  /** What is older is not shown, though it may not have been deleted yet. */
  const horizon = (): number => Math.ceil(Date.now() - historyDays * DAY_MS);

  async function readInChunks<T>(
    ids: readonly string[],
    read: (queries: Queries, ids: string[]) => Promise<T[]>,
  ): Promise<T[]> {
    const results: T[][] = [];
    for (const chunk of chunked(ids.map(storable), ROWS_PER_STATEMENT)) {
      results.push(await db.read((queries) => read(queries, chunk)));
    }
    return results.flat();
  }

  return {
    async beginsAt() {
      const row = await db.read((queries) =>
        queries.selectFrom('recording').select('begins_at').executeTakeFirst(),
      );
      return row?.begins_at == null ? undefined : Math.max(row.begins_at, horizon());
    },

    async events(request) {
      const since = Math.max(request.since ?? 0, horizon());
      const rows = await db.read((queries) => readEvents(queries, { ...request, since }));
      return pageOfFirst(rows.map(eventOf), request, ({ at, id }) => ({ at, id }));
    },

    async deletedGroups(request) {
      const groups = await db.read((queries) => readDeletedGroups(queries, request, horizon()));
      return pageOfFirst(groups, request, ({ deletedAt, id }) => ({ at: deletedAt, id }));
    },

    async groups(ids) {
      const records = await readInChunks(ids, readRecords);
      const shown = records.filter(({ deletedAt = Infinity }) => deletedAt >= horizon());
      return new Map(shown.map((record) => [record.id, record]));
    },

    async deletedAmong(groupIds) {
      const rows = await readInChunks(groupIds, (queries, ids) =>
        queries.selectFrom('groups').select(['id', 'deleted_at']).where('id', 'in', ids).execute(),
      );
      return new Set(rows.flatMap(({ id, deleted_at }) => (deleted_at === null ? [] : id)));
    },

    async stateAt(groupId, time) {
      const row = await db.read((queries) =>
        queries
          .selectFrom('group_states')
          .select(['state', 'to_at'])
          .where('group_id', '=', storable(groupId))
          .where('from_at', '<=', time)
          .orderBy('from_at', 'desc')
          .limit(1)
          .executeTakeFirst(),
      );
      return row && time < row.to_at ? (JSON.parse(row.state) as GroupState) : undefined;
    },

    membersAt: (groupId, time, request) =>
      db.read(async (queries) => {
        const held = heldAt(queries, time, request.type).where('group_id', '=', storable(groupId));
        const rows = await firstMembers(held, { ...request, first: request.first + 1 }).execute();
        const page = pageOfFirst(rows.map(memberOf), request, ({ id, type }) => ({ id, type }));
        if (!request.counts) return page;
        const { count } = await held.select(({ fn }) => fn.countAll().as('count')).executeTakeFirstOrThrow();
        return { ...page, totalCount: Number(count) };
      }),

    // The page is merged from a few groups at a time. Once it is full, later groups are read only up to its last
    // member, so most of them cost one seek.
    async membersOfAnyAt(groupIds, time, request) {
      let members: Member[] = [];
      for (const ids of chunked(groupIds.map(storable), GROUPS_PER_MERGE)) {
        const lastId = members[request.first - 1]?.id;
        const more = await db.read((queries) => readMerged(queries, ids, time, request, lastId));
        const byKey = new Map([...more, ...members].map((member) => [memberKey(member), member]));
        members = [...byKey.values()].sort(inStoredOrder).slice(0, request.first);
      }
      return members;
    },

    async nestedGroupsAt(groupIds, time) {
      const rows = await readInChunks(groupIds, (queries, ids) =>
        heldAt(queries, time, 'GROUP').where('group_id', 'in', ids).select('member_id').execute(),
      );
      return rows.map(({ member_id }) => member_id);
    },
  };
}

export function eventOf(row: Selectable<Tables['events']>): GroupEvent {
  const { member_id, member_type, member_display: display } = row;
  return {
    id: row.id,
    kind: row.kind,
    groupId: row.group_id,
    groupName: row.group_name,
    member:
      member_id === null
        ? undefined
        : memberOf({ member_id, member_type: member_type ?? 'UNKNOWN', display }),
    fields: parsed<FieldChange[]>(row.fields) ?? [],
    at: row.at,
    notBefore: row.not_before,
    cause: row.cause,
    actor: parsed<Actor>(row.actor),
    requestId: row.request_id ?? undefined,
  };
}

function parsed<T>(json: string | null): T | undefined {
  return json === null ? undefined : (JSON.parse(json) as T);
}

/** One more than the page holds. */
async function readEvents(
  queries: Queries,
  { groupId, memberId, since, until, after, first }: EventsRequest & { since: number },
): Promise<Selectable<Tables['events']>[]> {
  let events = queries.selectFrom('events').selectAll().orderBy('at', 'desc').orderBy('id', 'desc');
  if (memberId !== undefined) events = events.where('member_id', '=', storable(memberId));
  if (groupId !== undefined) {
    // A member has few events and a group may have very many, so with both the group's index is kept out of use.
    const column = memberId === undefined ? sql`group_id` : sql`group_id || ''`;
    events = events.where(column, '=', storable(groupId));
  }
  const newest = Math.min(until ?? Number.MAX_SAFE_INTEGER, after?.at ?? Infinity);
  if (newest < since) return [];
  // One change can make very many events of one time, and SQLite would not seek among them by `(at, id) <`.
  const isWithinTime = after?.at === newest;
  const rest = isWithinTime
    ? await events
        .where('at', '=', after.at)
        .where('id', '<', after.id)
        .limit(first + 1)
        .execute()
    : [];
  if (rest.length > first) return rest;
  const older = events.where('at', '>=', since).where('at', isWithinTime ? '<' : '<=', newest);
  return rest.concat(await older.limit(first + 1 - rest.length).execute());
}

const lastState = sql<string | null>`(
  select state from group_states where group_id = ${sql.ref('groups.id')} order by from_at desc limit 1
)`.as('state');

async function readRecords(queries: Queries, ids: string[]): Promise<GroupRecord[]> {
  const rows = await queries
    .selectFrom('groups')
    .selectAll()
    .select(lastState)
    .where('id', 'in', ids)
    .execute();
  return rows.flatMap((row) => {
    const state = parsed<GroupState>(row.state);
    if (!state) return [];
    return {
      id: row.id,
      state,
      knownFrom: row.known_from,
      wasCreated: row.was_created === 1,
      membersKnownFrom: row.members_known_from ?? undefined,
      deletedAt: row.deleted_at ?? undefined,
    };
  });
}

/** One more than the page holds. */
async function readDeletedGroups(
  queries: Queries,
  { search, after, first }: DeletedGroupsRequest,
  since: number,
): Promise<DeletedGroup[]> {
  let groups = queries
    .selectFrom('groups')
    .select(['id', 'deleted_at', 'search_name', 'deleted_member_count', 'deleted_by', lastState])
    .where('deleted_at', '>=', since)
    .where(
      sql<SqlBool>`not exists (
        select 1 from restorations where group_id = ${sql.ref('groups.id')} and finished_at is not null
      )`,
    );
  if (after) groups = groups.where(sql<SqlBool>`(deleted_at, id) < (${after.at}, ${storable(after.id)})`);
  if (search) {
    // Unlike LIKE, `replace` gives no character a meaning. A capital sigma has two lower cases.
    const name = sql`replace(search_name, 'ς', 'σ')`;
    const part = storable(search).toLowerCase().replaceAll('ς', 'σ');
    groups = groups.where(sql<SqlBool>`replace(${name}, ${part}, '') <> ${name}`);
  }
  const rows = await groups
    .orderBy('deleted_at', 'desc')
    .orderBy('id', 'desc')
    .limit(first + 1)
    .$narrowType<{ deleted_at: number; search_name: string; deleted_member_count: number }>()
    .execute();
  return rows.map((row) => ({
    id: row.id,
    displayName: parsed<GroupState>(row.state)?.displayName ?? row.search_name,
    deletedAt: row.deleted_at,
    memberCount: row.deleted_member_count,
    actor: parsed<Actor>(row.deleted_by),
  }));
}

type MemberRow = Pick<Tables['memberships'], 'member_id' | 'member_type' | 'display'>;

function memberOf({ member_id: id, member_type: type, display }: MemberRow): Member {
  return { id, type, untyped: type === 'UNKNOWN', display: display ?? undefined };
}

function heldAt(queries: Queries, time: number, type: MemberType | undefined): Memberships {
  const held = queries.selectFrom('memberships').where('from_at', '<=', time).where('to_at', '>', time);
  if (!type) return held;
  const typed = held.where('member_type', '=', type);
  // The few members who are not people have an index of their own, which is used only if its condition is spelled out.
  return type === 'USER' ? typed : typed.where(sql<SqlBool>`member_type <> 'USER'`);
}

function firstMembers(
  held: Memberships,
  { after, first }: MembersWanted,
): SelectQueryBuilder<Tables, 'memberships', MemberRow & { is_group: 0 | 1 }> {
  const rest = after
    ? held.where(sql<SqlBool>`(member_id, is_group) > (${storable(after.id)}, ${isGroup(after)})`)
    : held;
  return rest
    .select(['member_id', 'is_group', 'member_type', 'display'])
    .orderBy('member_id')
    .orderBy('is_group')
    .limit(first);
}

async function readMerged(
  queries: Queries,
  groupIds: string[],
  time: number,
  request: MembersWanted,
  lastId: string | undefined,
): Promise<Member[]> {
  const all = heldAt(queries, time, request.type);
  const held = lastId === undefined ? all : all.where('member_id', '<=', lastId);
  const pages = groupIds.map(
    (id) => sql`select * from ${firstMembers(held.where('group_id', '=', id), request)} as page`,
  );
  const { rows } = await sql<MemberRow>`
    select member_id, max(member_type) as member_type, max(display) as display
    from (${sql.join(pages, sql` union all `)}) as pages
    group by member_id, is_group order by member_id, is_group limit ${request.first}
  `.execute(queries);
  return rows.map(memberOf);
}

function isGroup({ type }: MemberPlace): number {
  return Number(type === 'GROUP');
}

/** Both engines order text by its bytes in UTF-8, which is not quite JavaScript's order. */
function inStoredOrder(left: MemberPlace, right: MemberPlace): number {
  return Buffer.compare(Buffer.from(left.id), Buffer.from(right.id)) || isGroup(left) - isGroup(right);
}
