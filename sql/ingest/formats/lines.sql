-- Every line of a tidy text file, in order; null for an empty one. Tidy text has no chr(1).
select text
from text_records({'text': 'varchar'}, chr(1), '')
