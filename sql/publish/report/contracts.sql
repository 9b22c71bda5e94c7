-- Each contract's pacing, and its bid price if it runs on the next day. The endangered come first.
select pacing.*, prices.bid_price
from contract_pacing as pacing
left join contract_bid_prices as prices using (contract)
order by horizon_shortfall desc, bid_price is null, kind desc, end_day, contract
