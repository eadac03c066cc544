-- A script for wrk that sends the requests of a file in turn, and counts the right answers.
-- The file's lines alternate between a request's body and its answer. wrk does not say which request
-- a response belongs to, so a response is right if it is any of those answers.
-- A second file holds a gzip answer. The requests then ask for gzip, and no other answer is right.
local requests, answers, position = {}, {}, 0
local threads = {}
right, wrong = 0, 0

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  local headers = { ['Content-Type'] = 'application/json' }
  if args[2] then headers['Accept-Encoding'] = 'gzip' end
  local lines = io.lines(args[1])
  for body in lines do
    table.insert(requests, wrk.format('POST', nil, headers, body))
    local answer = lines()
    -- Apollo Server ends its answers with a line break.
    answers[answer], answers[answer .. '\n'] = true, true
  end
  if args[2] then answers = { [io.open(args[2], 'rb'):read('*a')] = true } end
end

function request()
  position = position % #requests + 1
  return requests[position]
end

function response(status, _, body)
  if status == 200 and answers[body] then right = right + 1 else wrong = wrong + 1 end
end

function done(summary)
  local errors = summary.errors
  local failed = threads[1]:get('wrong') + errors.connect + errors.read + errors.write
  print(string.format('{"right":%d,"failed":%d,"microseconds":%d}', threads[1]:get('right'), failed, summary.duration))
end
