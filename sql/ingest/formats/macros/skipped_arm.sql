-- The arm of an auction that a `skipRate` left without floors. A file of ours that has a control
-- skips only as the publisher's own floors did, in every arm, so the arm that was drawn stays.
create macro skipped_arm(version) as
    case when regexp_full_match(version, 'slotyield-.*-c\d+') then version else 'control' end
