import { mapOf, refuse, section, type SettingsOf } from '../schema/collections.js';
import { headerSecret, token } from '../schema/network.js';
import { text } from '../schema/scalars.js';

const scope = {
  region: token('an AWS region').describe('The region of the subgraph, such as us-east-1.'),
  service_name: token('the name of an AWS service').describe(
    'The service that is called, such as lambda or vpc-lattice-svcs.',
  ),
  assume_role: section({
    role_arn: text.describe('The ARN of the role.'),
    session_name: text.describe('The name that AWS records for the session.'),
    external_id: text.optional().describe('The id that a role of another account may require.'),
  })
    .transform(({ role_arn, session_name, external_id }) => ({
      arn: role_arn,
      sessionName: session_name,
      externalId: external_id,
    }))
    .optional()
    .describe(
      'Uses the key to assume this role, and signs as the role. The key of the role comes from STS in the region, or from AWS_ENDPOINT_URL_STS, and is renewed before it expires.',
    ),
};

const awsSigV4 = section({
  hardcoded: section({
    ...scope,
    access_key_id: headerSecret.describe('The id of the access key.'),
    secret_access_key: headerSecret.describe('The secret of the access key.'),
  })
    .optional()
    .describe('Signs with this access key.'),
  default_chain: section({
    ...scope,
    profile_name: text.optional().describe('The profile of the shared credentials file.'),
  })
    .optional()
    .describe(
      'Signs with the key in AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_SESSION_TOKEN, or else with that in the shared credentials file, which is read again each minute. With neither, start-up fails.',
    ),
}).transform(({ hardcoded, default_chain: chain }, context) => {
  const given = hardcoded ?? chain;
  if (!given || (hardcoded && chain))
    return refuse(context, [], 'expected exactly one of hardcoded and default_chain');
  return {
    region: given.region,
    service: given.service_name,
    /** This is absent when the key is to be looked for. */
    key: hardcoded && { id: hardcoded.access_key_id, secret: hardcoded.secret_access_key },
    profile: chain?.profile_name,
    role: given.assume_role,
  };
});

const block = section({
  aws_sig_v4: awsSigV4.optional().describe('Signs each call with AWS Signature Version 4.'),
}).transform((given) => given.aws_sig_v4);

export const subgraphAuthentication = section({
  all: block.optional().describe('For every subgraph.'),
  subgraphs: mapOf(block).prefault({}).describe('By subgraph name, in place of all.'),
});

export type AwsSigningSettings = SettingsOf<typeof awsSigV4>;
