import { section, type SettingsOf } from '../schema/collections.js';
import { positiveSize } from '../schema/quantities.js';
import { flag, oneOf, wholeNumber } from '../schema/scalars.js';

const multipart = section({
  enabled: flag.prefault(true).describe('Accepts files in multipart/form-data requests.'),
  mode: oneOf('stream')
    .prefault('stream')
    .describe('How files reach subgraphs, for which there is only one way.'),
  limits: section({
    max_files: wholeNumber(0).prefault(5).describe('The most files that a request may have.'),
    max_file_size: positiveSize.prefault('1MB').describe('The largest file.'),
  })
    .prefault({})
    .describe('The limits on the files of one request.'),
});

export const fileUploads = section({
  enabled: flag.describe('Streams uploaded files to subgraphs.'),
  protocols: section({
    multipart: multipart.prefault({}).describe('The GraphQL multipart request specification.'),
  })
    .prefault({})
    .describe('The ways in which clients may send files.'),
}).transform(({ enabled, protocols: { multipart: given } }) =>
  enabled && given.enabled
    ? { maxFiles: given.limits.max_files, maxFileBytes: given.limits.max_file_size }
    : undefined,
);

export type UploadSettings = SettingsOf<typeof fileUploads>;
