// Read by relay-compiler alone. In an app, a Babel plugin swaps each tag for its generated file.
import { graphql } from 'relay-runtime';

export const query = graphql`
  query relayOperationsMembersQuery($id: ID!, $first: Int = 2, $after: String) {
    ...relayOperations_members
  }
`;

// On Query, because refetching a fragment on Group would need a `node` field.
export const fragment = graphql`
  fragment relayOperations_members on Query @refetchable(queryName: "MembersPageQuery") {
    group(id: $id) {
      members(first: $first, after: $after) @connection(key: "Group_members") {
        edges {
          node {
            __typename
            id
            display
            user {
              __typename
              id
              userName
            }
          }
        }
      }
    }
  }
`;
