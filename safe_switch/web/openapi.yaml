openapi: 3.1.0
info:
  title: safe_switch orders
  description: Quote, place and follow a robot's orders. Each operationId names a method of the server.
security: [{}, {token: []}]

paths:
  /api/quotes:
    post:
      operationId: quote_order
      summary: What placing an order would give. Nothing is committed.
      requestBody: &order
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Order"}}}
      responses:
        "200": &status {$ref: "#/components/responses/Status"}
        "401": &error {$ref: "#/components/responses/Error"}
        "403": *error
        "413": *error
        "415": *error
        "422": *error
        "429": *error
        "503": *error
  /api/orders:
    post:
      operationId: place_order
      summary: Place an order. 201 is for a new one, also if it is refused, and 200 for a known one.
      parameters:
        - name: Idempotency-Key
          in: header
          description: Any unique text. It makes an order without an id safe to send again.
          schema: {type: string}
      requestBody: *order
      responses:
        {"200": *status, "201": *status, "401": *error, "403": *error, "409": *error, "413": *error,
         "415": *error, "422": *error, "429": *error, "503": *error}
    get:
      operationId: list_orders
      summary: The orders received on a day, oldest first. Today's list has older open ones too.
      parameters: &day
        - name: day
          in: query
          description: In the robot's time zone; by default today.
          schema: {type: string, format: date}
      responses:
        "200":
          description: Their statuses.
          content:
            application/json:
              schema: &statuses {type: array, items: {$ref: "#/components/schemas/Status"}}
        <<: &errors {"401": *error, "403": *error, "422": *error, "429": *error, "503": *error}
  /api/orders/{id}:
    get:
      operationId: get_order
      summary: An order's status.
      parameters: &id [{name: id, in: path, required: true, schema: {type: string}}]
      responses: &about_an_order {"200": *status, "404": *error, <<: *errors}
    delete:
      operationId: cancel_order
      summary: Cancel an order. A load that is aboard is still delivered.
      parameters: *id
      responses: *about_an_order
  /api/orders/{id}/unloaded:
    post:
      operationId: report_unloaded
      summary: Say that a person has taken the order's load off the robot.
      parameters: *id
      responses: *about_an_order
  /api/orders/{id}/job:
    post:
      operationId: resolve_job
      summary: Say whether the job in doubt was done.
      parameters: *id
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [done]
              additionalProperties: false
              properties:
                done: {type: boolean}
                stop: {type: integer, description: From job_in_doubt.}
                attempt: {type: integer, description: From job_in_doubt.}
      responses: {"409": *error, "413": *error, "415": *error, <<: *about_an_order}
  /api/record:
    get:
      operationId: get_record
      summary: A day's counts, every miss, and the orders that ended last.
      parameters: *day
      responses:
        "200":
          description: The record.
          content:
            application/json:
              schema:
                type: object
                required: [day, days, counts, misses, latest]
                additionalProperties: false
                properties:
                  day: {type: string, format: date}
                  days: {type: array, items: {type: string, format: date}}
                  counts: {$ref: "#/components/schemas/Counts"}
                  misses: *statuses
                  latest: *statuses
        <<: *errors
  /api/record.csv:
    get:
      operationId: get_csv
      summary: A day's orders for a spreadsheet.
      parameters: *day
      responses:
        "200": {description: A header and a row for each order., content: {text/csv: {schema: {type: string}}}}
        <<: *errors
  /api/overview:
    get:
      operationId: get_overview
      summary: The robot, the queue and today's counts. It costs the planner nothing, so it may be polled.
      responses:
        "200":
          description: The present.
          content: {application/json: {schema: {$ref: "#/components/schemas/Overview"}}}
        <<: &guards {"401": *error, "403": *error, "429": *error, "503": *error}
  /api/pause:
    post:
      operationId: pause
      summary: Begin no further move. This is no emergency stop, and deadlines keep running.
      responses: &message
        "200":
          description: What was done.
          content:
            application/json:
              schema: {type: object, required: [message], properties: {message: {type: string}}}
        <<: *guards
  /api/resume:
    post:
      operationId: resume
      summary: End a pause. It cannot enable a driver that was stopped.
      responses: *message
  /api/building:
    get:
      operationId: get_building
      summary: The floors as the page draws them, and the places that its form offers.
      responses:
        "200":
          description: Coordinates are for drawing only.
          content:
            application/json:
              schema:
                type: object
                required: [name, speed_up, floors, places, regions, origins, destinations]
                properties:
                  name: {type: string}
                  speed_up: {type: [number, "null"], description: Null unless the server simulates the robot.}
                  floors: {type: array, items: {type: object}}
                  places: &positions
                    description: By name, the floor, x and y.
                    type: object
                    additionalProperties:
                      type: array
                      prefixItems: [{type: string}, {type: number}, {type: number}]
                  regions: *positions
                  origins: &choices
                    description: By region, the jobs on offer.
                    type: object
                    additionalProperties: {type: array, items: {type: string}}
                  destinations: *choices
        <<: *guards
  /api/openapi.json:
    get:
      operationId: get_description
      summary: This document.
      responses:
        "200": {description: OpenAPI 3.1., content: {application/json: {schema: {type: object}}}}
        <<: *guards

components:
  securitySchemes:
    token: {type: http, scheme: bearer, description: Needed if the server was started with a token.}
  responses:
    Status:
      description: The order's status.
      content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}
    Error:
      description: Why the request was not carried out. After 503 a change may yet be made.
      content:
        application/json:
          schema:
            type: object
            required: [error]
            properties:
              error:
                type: object
                required: [kind, message]
                properties:
                  kind: {enum: [invalid, limit, conflict, unknown, unauthorized, forbidden, media_type, rate, unavailable]}
                  message: {type: string, description: The cause and a remedy.}
  schemas:  # the server adds Order
    Status:
      type: object
      description: Times are in seconds since receipt.
      required: [id, state, promised, deadline, earliest, finished, on_time, basis, reason, received_at]
      properties:
        id: {type: string}
        state: {enum: [quoted, refused, accepted, under_way, done, failed, cancelled]}
        promised: {type: number, minimum: 0, maximum: 1, description: The probability stated on acceptance; 0 for no promise.}
        deadline: {type: [number, "null"]}
        earliest: {type: [number, "null"], description: The earliest deadline that could be promised.}
        finished: {type: [number, "null"]}
        on_time: {type: [boolean, "null"], description: Null until it is known.}
        basis: {type: string, description: What the promise rests on.}
        reason: {type: string, description: "Why it is refused, at risk, late, failed or not promised."}
        cause: {type: [string, "null"], description: A word for the reason.}
        received_at: {type: string, format: date-time}
        received: {type: number, description: On the clock of the overview.}
        in_the_way: {type: array, items: {type: string}, description: The orders that make a refused one too late.}
        chance: {type: [number, "null"], description: The present lower bound on being on time.}
        estimate: {type: [number, "null"], description: When it will probably be done. This is no promise.}
        risk: {enum: [null, at_risk, late]}
        stops_done: {type: integer}
        aboard: {type: boolean, description: Whether its load is on the robot.}
        order: {$ref: "#/components/schemas/Order"}
    Counts:
      type: object
      description: The promised orders are those kept, missed and open together.
      required: [promised, kept, missed, open, unpromised, refused, cancelled]
      properties:
        {promised: &count {type: integer, minimum: 0}, kept: *count, missed: *count, open: *count,
         unpromised: *count, refused: *count, cancelled: *count}
    Place:
      description: A name, or a grid's row and column.
      type: [string, array]
      items: {type: integer}
    Job:
      type: [object, "null"]
      required: [order, stop, job, at, attempt]
      properties:
        {order: {type: string}, stop: *count, job: {type: string}, at: {type: string}, attempt: *count}
    Overview:
      type: object
      required: [now, clock, activity, doing, trouble, paused, robot, queue, aboard, job, job_in_doubt, shut, today, record]
      properties:
        now: {type: string, format: date-time}
        clock: {type: number, description: Seconds since the run began.}
        activity: {type: string, description: "A word, such as driving, charging, held, lost or asking."}
        doing: {type: string, description: The same in a sentence.}
        trouble: {type: [string, "null"], description: What a person should look at.}
        paused: {type: boolean}
        robot:
          type: object
          required: [place, route, battery]
          properties:
            place: &place {$ref: "#/components/schemas/Place"}
            route: {type: array, items: *place}
            battery: {type: [number, "null"], description: A share of the full charge.}
        queue: *statuses
        aboard: {<<: *statuses, description: Ended orders whose load is still on the robot.}
        job: {$ref: "#/components/schemas/Job"}
        job_in_doubt: {$ref: "#/components/schemas/Job"}
        shut:
          type: array
          description: What is closed, or no longer relied on.
          items:
            type: object
            required: [passage, states, cause, words]
            properties:
              passage: {type: string}
              states: {type: array, items: *place}
              cause: {type: string}
              words: {type: string, description: All of it in a sentence.}
        today: {$ref: "#/components/schemas/Counts"}
        record: {type: object, description: Over the whole run., properties: {promised: *count, kept: *count}}
