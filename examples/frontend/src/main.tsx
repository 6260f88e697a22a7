import { ApolloProvider } from '@apollo/client/react';
import { StrictMode } from 'react';
import { createRoot } from 'react-dom/client';
import { client } from './client';
import { App } from './components/App';
import { Dialogs } from './components/DialogButton';

createRoot(document.getElementById('root')!).render(
  <StrictMode>
    <ApolloProvider client={client}>
      <Dialogs>
        <App />
      </Dialogs>
    </ApolloProvider>
  </StrictMode>,
);
