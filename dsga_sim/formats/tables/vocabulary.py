"""What people call each field of a table.

Headers are compared without case, spaces, punctuation, a unit in brackets, or an ending such as "ID" or "no.".
Names after a bar count only when no column has one of those before it.
"""

# A column with one of these names is that field, and a value that does not suit the field is an error.
_CERTAIN = {
    "job": "job order routing case workorder productionorder shoporder wo auftrag | lot batch",
    "step": "step operation op task sequence seq opseq operationsequence routingstep vorgang | position pos",
    "machine": "machine resource workcenter workcentre workstation station wc maschine arbeitsplatz | equipment",
    "duration": "duration processingtime processtime proctime runtime cycletime unittime operationtime timeperunit "
    "processing dauer bearbeitungszeit | time hours minutes pt",
    "min": "min minimum mintime minduration optimistic | low",
    "mode": "mode mostlikely likely modetime modeduration",
    "max": "max maximum maxtime maxduration pessimistic | high",
    "release": (
        "release releasedate releasetime arrival arrivaltime arrivaldate ready readytime readydate earlieststart"
    ),
    "due": "due duedate dueby duetime deadline deliverydate liefertermin",
    "weight": "weight priorityweight tardinessweight",
    "earliness_weight": "earlinessweight earlyweight earlinesscost earlinesspenalty",
    "family": "family setupfamily productfamily setupgroup",
    "quantity": "quantity qty orderqty orderquantity workorderqty workorderquantity lotsize batchsize menge",
    "product": "product part item article sku partdesc producttype artikel | routing route material",
    "start": "start starttime startdate starttimestamp begin began started actualstart",
    "end": "end endtime enddate endtimestamp finish finished finishtime complete completed completion completetime "
    "completetimestamp completiontime actualend actualfinish stop",
    "activity": "activity activityname | operation task process step",
    "planned": "planned plannedtime plannedduration standardtime nominaltime estimate estimatedtime",
    "reason": "reason reasoncode downtimereason failuremode failurecode cause grund",
    "type": "type event eventtype reporttype | status",
    "date": "date day",
    "policy": "policy",
    "priority": "priority",
    "only_on": "onlyon",
    "changeover_penalty": "changeoverpenalty",
}

# These count only after those above. If the values do not suit, a column that can be done without is left unused.
# Here an umlaut is two letters, and a unit at the end stands for "time": "Run hrs" is "runtime".
_LIKELY = {
    "job": "jobcard worksorder manufacturingorder mfgorder prodorder productionjob mo fertigungsauftrag fauf fa "
    "betriebsauftrag werkauftrag auftrags fertigungsauftrags caseconceptname casecaseid",
    "step": "oper opr operseq oprseq opsequence operationseq operationorder stepsequence routestep routingsequence "
    "processstep tasksequence taskorder arbeitsgang arbeitsgangs arbeitsfolge arbeitsschritt vorgangs avo afo ag "
    "schritt folge reihenfolge",
    "machine": "workctr wrkctr workcell machinecenter machinecentre machinegroup machinetype resourcegroup mach "
    "eligiblemachine alternativemachine possiblemachine compatiblemachine usablemachine candidatemachine "
    "assignedmachine requiredmachine machinerequired arbpl arbeitsplatzgruppe maschinen maschinengruppe ressource "
    "betriebsmittel anlage orgresource",
    "duration": "run runningtime machinetime machiningtime productiontime worktime tasktime taskduration optime "
    "operationduration processingduration piecetime timerequired requiredtime laufzeit stueckzeit einzelzeit te "
    "maschinenzeit fertigungszeit vorgabezeit prozesszeit zykluszeit taktzeit ausfuehrungszeit bearbeitung | zeit",
    "release": "earlieststartdate earlieststarttime availablefrom availabledate notbefore materialavailable "
    "freigabe freigabedatum freigabetermin fruehesterstart verfuegbarab",
    "due": "datedue needdate needby needbydate requireddate requiredby daterequired promisedate promiseddate "
    "orderduedate jobduedate faellig faelligkeit faelligkeitsdatum faelligam endtermin lieferdatum wunschtermin "
    "reqdate reqddate requirementdate bedarfstermin | termin shipdate",
    "promised": "promised confirmeddate confirmedfor confirmeddelivery confirmeddeliverydate confirmedduedate "
    "promisedate promiseddate promisedfor bestaetigtertermin zugesagtertermin",
    "weight": "jobweight gewichtung",
    "family": "changeoverfamily changeovergroup setupclass partfamily jobfamily familie ruestfamilie ruestgruppe "
    "produktfamilie teilefamilie",
    "quantity": "qtyordered quantityordered orderedqty orderedquantity plannedqty plannedquantity requiredqty "
    "requiredquantity qtyrequired targetqty targetquantity jobqty jobquantity woqty prodqty productionqty "
    "productionquantity lotqty operationqty operationquantity auftragsmenge sollmenge vorgangsmenge losgroesse "
    "pcsordered piecesordered stueckzahl | pieces pcs stueck",
    "product": "teil teile produkt erzeugnis sach | arbeitsplan",
    "setup": "setup setuptime setupduration preparationtime preptime ruestzeit rustzeit ruesten einrichtzeit tr "
    "| changeover changeovertime",
    "wait": "wait waittime waitingtime move movetime transport transporttime transportationtime transfertime "
    "transittime traveltime cooling coolingtime cooldown cooldowntime dryingtime curingtime curetime lag lagtime "
    "timelag postoperationtime liegezeit wartezeit transportzeit uebergangszeit abkuehlzeit trockenzeit",
    "parent": "parent parentorder parentjob parentworkorder parentwo parentproductionorder superiororder "
    "assemblyorder nextassembly goesinto uebergeordneterauftrag oberauftrag hauptauftrag elternauftrag kopfauftrag",
    "status": "status state operationstatus opstatus operstatus stepstatus taskstatus routingstatus systemstatus "
    "vorgangsstatus zustand",
    "job_status": "orderstatus jobstatus wostatus workorderstatus productionorderstatus auftragsstatus",
    "done": "qtycomplete qtycompleted quantitycomplete quantitycompleted completedqty completedquantity completeqty "
    "qtydone quantitydone doneqty donequantity piecesdone pcsdone piecescomplete piecescompleted qtyfinished "
    "quantityfinished finishedqty finishedquantity qtyproduced quantityproduced producedqty producedquantity goodqty "
    "goodquantity qtygood confirmedyield gutmenge istmenge fertigmenge rueckmeldemenge rueckgemeldetemenge "
    "gefertigtemenge mengefertig | done complete completed finished erledigt fertig",
    "left": "qtyremaining quantityremaining remainingqty remainingquantity qtyleft piecesleft openqty openquantity "
    "qtyopen restmenge offenemenge",
    "booking_type": "type bookingtype activity activitytype kind labortype labourtype transactiontype eventtype "
    "timetype art buchungsart rueckmeldeart zeitart taetigkeit",
    "per": "per timeper runtimeper runper timebasis runbasis basequantity baseqty basismenge",
    "unit": "unit timeunit uom timeuom unitofmeasure einheit zeiteinheit",
    "centre": "workcenter workcentre workctr center centre wc machinegroup resourcegroup machinetype arbeitsplatz "
    "arbeitsplatzgruppe maschinengruppe | group gruppe",
    "member": "machine resource workstation station equipment maschine ressource anlage betriebsmittel",
    "count": "count machinecount numberofmachines noofmachines nrofmachines nummachines nmachines parallelmachines "
    "numberofparallelmachines identicalmachines "
    "machinesavailable availablemachines machineqty machinequantity numberofunits numberofresources "
    "numberofstations anzahl anzahlmaschinen maschinenanzahl maschinenzahl | machines maschinen units stations "
    "quantity qty | capacity machinecapacity kapazitaet",
    "speed": "speed speedfactor relativespeed geschwindigkeit | efficiency leistungsgrad zeitgrad",
    "outside": "outside external subcontract subcontracted subcontractor outsourced unlimited infinite "
    "infinitecapacity extern fremd fremdfertigung | type kind art typ",
    "name": "name id code bezeichnung",
    "from": "from fromfamily familyfrom fromproduct frompart fromitem fromjob fromorder fromsetup previous "
    "previousfamily previousproduct previousjob predecessor von vonfamilie vorgaenger",
    "to": "to tofamily familyto toproduct topart toitem tojob toorder tosetup next nextfamily nextproduct nextjob "
    "successor nach auf nachfamilie nachfolger",
    "changeover": "changeover changeovertime changeoverduration setup setuptime setupduration ruestzeit umruestzeit "
    "wechselzeit | time duration zeit dauer",
    "start": "actualstarttime actualstartdate starteddate startedat startat startdatetime datestarted timestarted "
    "beginn startzeit startdatum anfang iststart istbeginn",
    "end": "actualendtime actualenddate actualfinishtime actualfinishdate finishdate finishedat endat endedat "
    "completedat enddatetime stoptime completiondate ende endzeit enddatum istende",
    "activity": "conceptname taetigkeit aktivitaet arbeitsgang vorgang",
    "planned": "sollzeit planzeit vorgabezeit standardduration targettime expectedtime expectedduration "
    "estimatedduration | processingtime processtime proctime runtime cycletime unittime operationtime bearbeitungszeit",
    "date": "datum workdate",
    "timestamp": "timestamp timetimestamp datetime eventtime eventtimestamp zeitstempel zeitpunkt | time zeit",
    "lifecycle": "lifecycle lifecycletransition transition",
}


def _tiers(names: dict[str, str]) -> dict[str, list[set[str]]]:
    return {field: [set(tier.split()) for tier in text.split("|")] for field, text in names.items()}


CERTAIN = _tiers(_CERTAIN)
LIKELY = _tiers(_LIKELY)
TIME_FIELDS = ("duration", "min", "mode", "max", "setup", "wait", "lead", "changeover", "planned")
MOMENT_FIELDS = ("release", "due", "promised", "start", "end", "timestamp")
# In a history, these serve as the release. In an order book they do not, as work may not begin when it is ordered.
ORDER_DATES = (
    *("orderdate", "dateordered", "ordered", "orderedon", "orderentrydate", "entrydate", "dateentered", "entered"),
    *("created", "createdon", "createddate", "creationdate", "datecreated", "received", "datereceived", "receiveddate"),
    *("auftragsdatum", "bestelldatum", "auftragseingang", "erfassungsdatum"),
)
