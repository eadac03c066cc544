// Apollo Router 1 had other names for its context keys, which `context: deprecated` still sends.

const FORMER_NAMES = new Map([
  ['apollo::supergraph::operation_name', 'operation_name'],
  ['apollo::supergraph::operation_kind', 'operation_kind'],
  ['apollo::authentication::jwt_claims', 'apollo_authentication::JWT::claims'],
  [
    'apollo::authorization::authentication_required',
    'apollo_authorization::authenticated::required',
  ],
  ['apollo::authorization::required_scopes', 'apollo_authorization::scopes::required'],
  ['apollo::authorization::required_policies', 'apollo_authorization::policies::required'],
  ['apollo::progressive_override::unresolved_labels', 'apollo_override::unresolved_labels'],
  ['apollo::progressive_override::labels_to_override', 'apollo_override::labels_to_override'],
  ['apollo::telemetry::client_name', 'apollo_telemetry::client_name'],
  ['apollo::telemetry::client_version', 'apollo_telemetry::client_version'],
]);
const CURRENT_NAMES = new Map([...FORMER_NAMES].map(([current, former]) => [former, current]));

export function formerName(key: string): string {
  return FORMER_NAMES.get(key) ?? key;
}

export function currentName(key: string): string {
  return CURRENT_NAMES.get(key) ?? key;
}
