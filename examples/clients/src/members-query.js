export const MEMBERS = `query Members($id: ID!, $after: String) {
  group(id: $id) {
    id
    members(first: 2, after: $after) {
      edges { cursor node { id display user { id userName } } }
      pageInfo { hasNextPage endCursor }
    }
  }
}`;
