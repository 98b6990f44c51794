-- The verdict, which the dashboard lists without reading a result.

ALTER TABLE studies ADD COLUMN verdict TEXT CHECK (verdict IN ('pass', 'not_yet_known', 'fail'));
-- A study has the worst verdict of its requirements and its parts, so a match at any depth decides.
UPDATE studies SET verdict = CASE
        WHEN result LIKE '%"verdict":"fail"%' THEN 'fail'
        WHEN result LIKE '%"verdict":"not_yet_known"%' THEN 'not_yet_known'
        ELSE 'pass' END
    WHERE result LIKE '%"requirements":{%' AND result LIKE '%"verdict":"%';
