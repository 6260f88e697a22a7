// Plans directory reads from the selection set.
import {
  getArgumentValues,
  Kind,
  visit,
  type FieldNode,
  type GraphQLObjectType,
  type GraphQLResolveInfo,
  type OperationDefinitionNode,
  type SelectionNode,
  type SelectionSetNode,
} from 'graphql';
import type { Directory } from '../directory/directory.js';
import type { Bookmark } from '../directory/reads/bookmarks.js';
import type { WalkOf, WalkRequest } from '../directory/reads/walks.js';
import { DirectoryError } from '../model/errors.js';
import { isPagedWalk } from '../model/pages.js';
import type { MemberType } from '../model/resources.js';
import type { MembersRequest } from '../model/source.js';
import { decodeCursor, memberPosition, peekCursor, walkPosition, type ListIdentity } from './connection.js';
import type { RequestScope } from './context.js';
import type { GroupMembersArgs } from './generated/types.js';
import { typeNameIn } from './type-names.js';

export const DEFAULT_MEMBER_PAGE = 100;
const READS_MEMBERS = ['memberCount', 'transitiveMembers', 'hasMember', 'membershipPath'];

export interface GroupNeeds {
  onlyId: boolean;
  /** Reading the group with its members would save a call. */
  members: boolean;
  /** All that is read of the members is a later page of this walk. */
  continuedWalk?: Omit<WalkOf, 'groupId'> & { bookmark: Bookmark };
}

const PLANS = Symbol('plans');
type Plans = Map<unknown, Map<unknown, unknown>>;

/** A field is resolved once for every item of a list, but its selection is the same for all. */
function oncePerField<T>(plan: (info: GraphQLResolveInfo) => T): (info: GraphQLResolveInfo) => T {
  return (info) => {
    // Plans depend on the variables, so they are kept on them. A WeakMap would slow every garbage collection.
    const plans = ((info.variableValues as { [PLANS]?: Plans })[PLANS] ??= new Map() as Plans);
    const known = plans.get(plan) ?? new Map<unknown, unknown>();
    if (!known.has(info.fieldNodes)) plans.set(plan, known.set(info.fieldNodes, plan(info)));
    return known.get(info.fieldNodes) as T;
  };
}

export const groupNeeds = oncePerField((info) =>
  needsOf(selectionBelow(info.fieldNodes, info, typeNameIn(info.schema, 'Group')), info),
);

export const userNeedsGroups = oncePerField((info) =>
  readsGroups(selectionBelow(info.fieldNodes, info, typeNameIn(info.schema, 'DirectoryUser'))),
);

export function readsGroups(user: Selection): boolean {
  return user.has('groups') || user.has('transitiveGroups') || user.has('groupRoles');
}

export const rolesNeedPaths = oncePerField((info) => selectionBelow(info.fieldNodes, info).has('path'));

export const connectionNeeds = oncePerField((info) => {
  const connection = selectionBelow(info.fieldNodes, info);
  return { counts: connection.has('totalCount'), items: selectionOfItems(connection, info) };
});

export const listedGroupsNeedMembers = oncePerField(
  (info) => needsOf(connectionNeeds(info).items, info).members,
);

interface NestingNeeds {
  /** How many of the operation's fields tell who is in which group, through nesting or upward. */
  fields: number;
  direction?: 'downward' | 'upward';
}

const nestingByOperation = new WeakMap<OperationDefinitionNode, NestingNeeds>();

/** Of the whole operation, by field names alone: erring towards nesting costs only while the mirror is in doubt. */
export function nestingNeeds({ operation, fragments }: GraphQLResolveInfo): NestingNeeds {
  const known = nestingByOperation.get(operation);
  if (known) return known;
  const names: string[] = [];
  for (const definition of [operation, ...Object.values(fragments)]) {
    visit(definition, {
      Field(node) {
        if (operation.selectionSet.selections.includes(node)) return;
        const isTransitive = node.arguments?.some(({ name }) => name.value === 'transitive');
        names.push(node.name.value === 'hasMember' && isTransitive ? 'membershipPath' : node.name.value);
      },
    });
  }
  const count = (...wanted: string[]): number => names.filter((name) => wanted.includes(name)).length;
  const upward = count('memberOf', 'transitiveGroups', 'groupRoles', 'memberRoles');
  const nested = upward + count('transitiveMembers', 'membershipPath');
  const direction = upward + count('groups') > 0 ? 'upward' : 'downward';
  const needs: NestingNeeds = {
    fields: nested + count('hasMember'),
    direction: nested > 0 ? direction : undefined,
  };
  nestingByOperation.set(operation, needs);
  return needs;
}

/** For a root field, before it reads: the source is told what the request will ask about nesting. */
export function beginReading(
  scim: RequestScope,
  info: GraphQLResolveInfo,
  pastedGroupId?: string,
): Directory {
  const directory = scim.read();
  const { direction } = nestingNeeds(info);
  const isBelowRoot = direction === 'downward' && pastedGroupId !== undefined;
  if (direction)
    directory.source.expectNesting?.(isBelowRoot ? { rootId: directory.id(pastedGroupId) } : direction);
  return directory;
}

export function memberList(field: string, groupId: string, type: MemberType | undefined): ListIdentity {
  return [field, groupId, type];
}

export function selectableType(type: MemberType | null | undefined): MemberType | undefined {
  if (type !== 'UNKNOWN') return type ?? undefined;
  throw new DirectoryError('BAD_USER_INPUT', 'UNKNOWN is for output only. Use USER, GROUP or MACHINE.');
}

export function membersRequest(groupId: string, args: GroupMembersArgs): MembersRequest {
  const type = selectableType(args.type);
  const after = decodeCursor(args.after, memberList('members', groupId, type), memberPosition);
  return { type, after, first: args.first ?? DEFAULT_MEMBER_PAGE };
}

/** Undefined for plain direct members, which the directory pages by itself. */
export function walkOf(field: string, args: GroupMembersArgs): Omit<WalkOf, 'groupId'> | undefined {
  const transitive = field === 'transitiveMembers';
  const search = args.search?.trim() || undefined;
  const order = args.orderBy ?? undefined;
  return transitive || search || order
    ? { transitive, type: args.type ?? undefined, search, order }
    : undefined;
}

export function walkRequest(
  field: string,
  walk: WalkOf,
  args: GroupMembersArgs,
): Omit<WalkRequest, 'counts'> & { list: ListIdentity } {
  const { groupId, type, search, order } = walk;
  const list = [
    ...memberList(field, groupId, selectableType(type)),
    ...(search || order ? [search, order] : []),
  ];
  const after = decodeCursor(args.after, list, walkPosition);
  return { ...walk, list, after, first: args.first ?? DEFAULT_MEMBER_PAGE };
}

/** The one page of members that answers the whole selection on a group, if there is one. */
export function soleMembersRequest(groupId: string, info: GraphQLResolveInfo): MembersRequest | undefined {
  const selection = selectionBelow(info.fieldNodes, info);
  const [node, ...others] = selection.get('members') ?? [];
  if (
    !node ||
    !selectsOnly(selection, ['id', 'members']) ||
    others.some(({ alias }) => alias?.value !== node.alias?.value)
  ) {
    return undefined;
  }
  const request = requestIfValid(groupId, node, info);
  if (request?.after) return isPagedWalk(request.after) ? request : undefined;
  // A page that is read apart has no `ref`, so a list that fits inside the group is better read there.
  return selectionOfItems(selectionBelow([node, ...others], info), info).has('ref') ? undefined : request;
}

function needsOf(selection: Selection, info: GraphQLResolveInfo): GroupNeeds {
  const continuesPagedWalk = (node: FieldNode): boolean =>
    isPagedWalk(peekCursor(argumentsOf(node, info).after, memberPosition));
  return {
    onlyId: selectsOnly(selection, ['id']),
    members:
      READS_MEMBERS.some((name) => selection.has(name)) ||
      !(selection.get('members') ?? []).every(continuesPagedWalk),
    continuedWalk: continuedWalkIn(selection, info),
  };
}

function continuedWalkIn(selection: Selection, info: GraphQLResolveInfo): GroupNeeds['continuedWalk'] {
  if (!selection.has('members') && !selection.has('transitiveMembers')) return undefined;
  const [node, ...others] = ['members', ...READS_MEMBERS].flatMap((name) => selection.get(name) ?? []);
  const field = node?.name.value ?? '';
  const responseKey = ({ alias, name }: FieldNode): string => (alias ?? name).value;
  if (!node || !['members', 'transitiveMembers'].includes(field)) return undefined;
  if (others.some((other) => responseKey(other) !== responseKey(node))) return undefined;
  const args = argumentsOf(node, info);
  const bookmark = peekCursor(args.after, walkPosition)?.bookmark;
  const walk = walkOf(field, args);
  return bookmark && walk && { ...walk, bookmark };
}

function selectsOnly(selection: Selection, names: string[]): boolean {
  return [...selection.keys()].every((name) => name === '__typename' || names.includes(name));
}

/** Bad arguments are left for the `members` field to report, so that they cost that field alone. */
function requestIfValid(
  groupId: string,
  node: FieldNode,
  info: GraphQLResolveInfo,
): MembersRequest | undefined {
  try {
    const args = argumentsOf(node, info);
    return walkOf('members', args) ? undefined : membersRequest(groupId, args);
  } catch {
    return undefined;
  }
}

function argumentsOf(node: FieldNode, { schema, variableValues }: GraphQLResolveInfo): GroupMembersArgs {
  const { members } = (schema.getType(typeNameIn(schema, 'Group')) as GraphQLObjectType).getFields();
  return members ? getArgumentValues(members, node, variableValues) : {};
}

export type Variables = Readonly<Record<string, unknown>>;

/** The selected fields by name; an aliased field appears once for each use. */
export type Selection = Map<string, FieldNode[]>;

export function isIncluded({ directives = [] }: SelectionNode, variables: Variables): boolean {
  return directives.every(({ name, arguments: [condition] = [] }) => {
    if (!condition || (name.value !== 'skip' && name.value !== 'include')) return true;
    const { value } = condition;
    const holds =
      value.kind === Kind.VARIABLE ? variables[value.name.value] : 'value' in value && value.value;
    return holds !== (name.value === 'skip');
  });
}

/** `entityType` picks one member of the `_Entity` union, the schema's only abstract type. */
export function selectionBelow(
  nodes: readonly FieldNode[],
  info: GraphQLResolveInfo,
  entityType?: string,
): Selection {
  const selection: Selection = new Map();
  function gather(selectionSet: SelectionSetNode | undefined): void {
    for (const node of selectionSet?.selections ?? []) {
      if (!isIncluded(node, info.variableValues)) continue;
      if (node.kind === Kind.FIELD) {
        selection.set(node.name.value, [...(selection.get(node.name.value) ?? []), node]);
        continue;
      }
      const fragment = node.kind === Kind.INLINE_FRAGMENT ? node : info.fragments[node.name.value];
      const condition = fragment?.typeCondition?.name.value ?? '_Entity';
      if (!entityType || condition === entityType || condition === '_Entity') gather(fragment?.selectionSet);
    }
  }
  for (const node of nodes) gather(node.selectionSet);
  return selection;
}

/** What is selected of a connection's items, under `nodes` and `edges { node }` together. */
function selectionOfItems(connection: Selection, info: GraphQLResolveInfo): Selection {
  const edges = selectionBelow(connection.get('edges') ?? [], info);
  return selectionBelow([...(connection.get('nodes') ?? []), ...(edges.get('node') ?? [])], info);
}
