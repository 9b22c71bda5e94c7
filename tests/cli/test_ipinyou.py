from tests.shared.project import Project, real_data


def test_real_logs_run_with_no_settings(slotyield, tmp_path):
    (tmp_path / "contracts.csv").write_text(
        "contract,start,end,impressions,slot\n"
        "brand,2013-06-01,2013-06-30,6000,ALLINONE_F_Width1|News_F_Width1\n"
    )
    outcome = slotyield("run", "--logs", real_data("ipinyou"))
    assert outcome.status == 0
    assert "not representative" in outcome.err

    query = Project(tmp_path).query
    assert query(
        "select count(*), count(distinct slot), sum(payment), count(*) filter (payment > top_bid),"
        " count(*) filter (payment < floor) from auctions"
    ) == [(42_000, 4_533, 3_299_173, 622, 223)]
    for table in ("reserve_prices", "pg_plans"):
        assert query(f"select count(distinct slot) from {table} where day = '2013-06-12'") == [
            (4_533,)
        ]
    fitted = "select count(distinct slot) from slot_curves where method <> 'pooled' and day = ?"
    assert query(fitted, "2013-06-12") == [(25,)]
    assert query("select count(bid_price) from contract_bid_prices") == [(7,)]
    for table in ("reserve_evaluation", "pg_evaluation", "contract_evaluation", "revenue_summary"):
        marked = f"select bool_and(coalesce(caveat, '') like '%Not representative%') from {table}"
        assert query(marked) == [(True,)]
