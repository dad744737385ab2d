package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const wards = "id,ward,day,cost\n1,=SUM(A1),yes,10\n2,none,no,\n3,none,no,30\n4,NA,yes,7\n5,\"b,\x1b[2J\",yes,2\n"

func TestGroupsPrintAsLabelledTables(t *testing.T) {
	t.Parallel()
	d := newDesk(t, "wards.csv", wards)
	d.run("plan -e 'n = count(x, by=[x.ward, x.day])' -e 'cost = mean(x.cost, by=[x.ward, x.day])' wards.csv " +
		"--missing skip --max-rows 8 --tolerance 0.1 -o q.plan")
	d.run("keygen q.plan --secret owner.key --eval server.keys")
	d.run("encrypt q.plan --key owner.key wards.csv -o data.enc")
	d.run("run q.plan --keys server.keys data.enc -o result.enc")

	stdout, notes := d.run("decrypt q.plan --key owner.key result.enc --format csv")
	assert.Equal(t, `ward,day,n,cost
'=SUM(A1),False,0,NaN
'=SUM(A1),True,1,10
"b,\x1b[2J",False,0,NaN
"b,\x1b[2J",True,1,2
none,False,2,30
none,True,0,NaN
`, stdout)
	assert.Contains(t, notes, "3 of 6 values are undefined")
	stdout, _ = d.run("decrypt q.plan --key owner.key result.enc --json")
	assert.Contains(t, stdout, `{"name":"cost","shape":[3,2],"groups":["ward","day"],`+
		`"labels":[["=SUM(A1)","b,\u001b[2J","none"],["False","True"]],"values":[null,10,null,2,30,null]}`)

	// Here the labels look like booleans, and a column has no value at all.
	d.write("later.csv", "ward,day,cost\nnone,no,\nyes,no,\n")
	d.refuse("encrypt q.plan --key owner.key later.csv -o later.enc",
		`row 2, column ward of x is "yes", which is none of its labels`)
	d.write("later.csv", "cost,day,ward\n,no,none\n")
	d.run("encrypt q.plan --key owner.key later.csv -o later.enc")
}

func TestAListedLabelIsNoGap(t *testing.T) {
	t.Parallel()
	d := newDesk(t, "sales.csv", "region,n\nEU,1\nNA,1\nNA,1\nNone,1\n,1\nnull,1\n", "hand.json", `{
		"radixfhe_schema": 1, "max_rows": 8,
		"columns": [{"name": "region", "kind": "category", "labels": ["EU", "NA", "None"], "missing": true}]
	}`)
	d.run("schema hand.json -e 'count(x, by=x.region)' -o sales.schema")
	d.run("keygen sales.schema --secret owner.key --eval server.keys")
	d.run("encrypt sales.schema --key owner.key sales.csv -o data.enc")
	d.run("plan --schema sales.schema -e 'n = count(x, by=x.Region)' -o q.plan")
	d.run("run q.plan --keys server.keys data.enc -o result.enc")
	stdout, _ := d.run("decrypt q.plan --key owner.key result.enc --format csv")
	assert.Equal(t, "Region,n\nEU,1\nNA,2\nNone,1\n", stdout)
}

func TestEachStatisticSkipsItsOwnGaps(t *testing.T) {
	t.Parallel()
	d := newDesk(t, "gaps.csv", "a,b\n1,10\n2,\n9,30\n", "text.csv", "fruit\nfig\nplum\nfig\n")
	assert.Equal(t, []float64{4, 20},
		results[float64](d, "eval -e 'mean(x, 0)' gaps.csv --missing skip").Results[0].Values)
	assert.Equal(t, []int64{12, 40},
		results[int64](d, "eval -e 'sum(x, 0)' gaps.csv --missing skip --scheme bgv").Results[0].Values)
	assert.Equal(t, []int64{3}, results[int64](d, "eval -e 'count(x)' gaps.csv --scheme bgv").Results[0].Values)
	assert.Equal(t, []int64{2, 1},
		results[int64](d, "eval -e 'count(x, by=x.fruit)' text.csv --scheme bgv").Results[0].Values)
	d.refuse("eval -e 'mean(x, 0)' gaps.csv", "row 2.*--missing skip")
	d.refuse("eval -e 'sum(x)' text.csv", "no column holds numbers")
}

func TestTablesOfSeveralShapesKeepTheirNames(t *testing.T) {
	t.Parallel()
	d := newDesk(t, "t.csv", "arm,a,b\nDrug,1,2\ndrug,3,4\n-x,5,6\n")
	const line = "eval -e 'all = sum(x, by=x.arm)' -e 'n = count(x)' t.csv --scheme bgv"
	stdout, notes := d.run(line)
	assert.Equal(t, "all\narm   a  b\n-x    5  6\nDrug  1  2\ndrug  3  4\n\nresult  value\nn           3\n", stdout)
	assert.Contains(t, notes, `has the labels "Drug" and "drug", which count as two`)
	stdout, _ = d.run(line + " --format csv")
	assert.Contains(t, stdout, "result,row,column,value\nall,'-x,a,5\nall,'-x,b,6\nall,Drug,a,1\n")
}

func TestParquetHasCategoriesAndGaps(t *testing.T) {
	t.Parallel()
	type row struct {
		Arm  *string `parquet:"arm,dict,optional"`
		Dose *int64  `parquet:"dose,optional"`
	}
	d := newDesk(t)
	rows := []row{{new("b"), new(int64(1))}, {new("a"), nil}, {nil, new(int64(4))}, {new("a"), new(int64(8))}}
	require.NoError(t, parquet.WriteFile(filepath.Join(d.dir, "t.parquet"), rows))
	stdout, _ := d.run("eval -e 'dose = sum(x.dose, by=x.arm)' t.parquet --missing skip --scheme bgv")
	assert.Equal(t, "arm  dose\na       8\nb       1\n", stdout)
}

func TestThePageOnStatisticsRuns(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile("../../docs/statistics.md")
	require.NoError(t, err)
	newDesk(t).runPage(string(page))
}
