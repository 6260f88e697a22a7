import { useQuery } from '@apollo/client/react';
import { account } from '../account';
import { PersonDetailsDocument, PersonRolesDocument } from '../generated/graphql';
import { personLabel } from '../labels';
import { DialogButton } from './DialogButton';
import { History } from './History';
import { OffboardPrompt } from './OffboardPrompt';
import { PersonGroups } from './PersonGroups';
import { QueryStatus } from './QueryStatus';
import { Roles } from './Roles';

export function PersonPage({ id }: { id: string }) {
  const query = useQuery(PersonDetailsDocument, { variables: { id } });
  const rolesQuery = useQuery(PersonRolesDocument, { variables: { id } });
  const person = query.data?.directoryUser;
  if (!person) return <QueryStatus query={query} empty="This person does not exist." />;

  const { name, detail } = personLabel(person);
  const roles = rolesQuery.data?.directoryUser?.groupRoles;
  return (
    <>
      <header>
        <hgroup>
          <h2>{name}</h2>
          <p>
            {detail} {person.active === false && <mark>Deactivated</mark>}
          </p>
        </hgroup>
        {account.isAdministrator && (
          <DialogButton label="Offboard" title={`Offboard ${name}`}>
            {(close) => <OffboardPrompt id={id} onClose={close} />}
          </DialogButton>
        )}
      </header>
      <h3>Roles from groups</h3>
      <div className="card">
        <QueryStatus query={rolesQuery} empty={roles?.length === 0 && 'No group gives this person a role.'} />
        {roles && <Roles grants={roles} />}
      </div>
      <h3>Groups</h3>
      <PersonGroups id={id} />
      <h3>History</h3>
      <History memberId={id} />
    </>
  );
}
