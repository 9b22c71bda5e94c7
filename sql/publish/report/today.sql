-- One row of counts about what the day's plans ask for.
with floors as (
    select count(*) as slots from reserve_recommendations
),

offers as (
    select
        count(distinct slot) as offered_slots,
        count(distinct delivery_day) as delivery_days,
        coalesce(sum(quantity), 0) as expected_sales
    from pg_schedules
    semi join (from pg_plans where is_recommended) using (slot, delivery_day, model)
    where sale_day = day + 1 and quantity > 0
),

contracts as (
    select count(*) as contracts, coalesce(sum(target_impressions), 0) as contract_impressions
    from contract_bid_prices
)

select * from floors, offers, contracts
