-- `requests` for a day on which no id stands for several.
create or replace table requests (
    auction_id varchar, slot varchar, item varchar, ts timestamp, number bigint, is_by_time boolean
)
