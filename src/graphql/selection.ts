// What a query selects below a field, through fragments, aliases, @skip and @include.
import {
  Kind,
  type FieldNode,
  type GraphQLResolveInfo,
  type SelectionNode,
  type SelectionSetNode,
} from 'graphql';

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
export function selectionOfItems(connection: Selection, info: GraphQLResolveInfo): Selection {
  const edges = selectionBelow(connection.get('edges') ?? [], info);
  return selectionBelow([...(connection.get('nodes') ?? []), ...(edges.get('node') ?? [])], info);
}
